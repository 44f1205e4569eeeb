"""Joins readers, analyses and the store into `inspect`, `annotate`, `batch` and `compare`.

This is the only place where those meet. Start with `annotation` and `runner` for one recording, and
with `comparing` for several.
"""
