"""Readers of text tables and workbooks, however they were saved.

`opening` turns a file into a `SavedTable`, whatever its encoding, separator and decimal mark. From
that, `block` reads spikes or a membrane potential, `states` epochs and `events` events.
"""
