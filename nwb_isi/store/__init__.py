"""Writes result tables to NWB files in the ndx-isi schema, and reads them back.

Start at `output` for writing and `results` for reading. Files are written through `destination`,
which never leaves one half written, so the input is never harmed.
"""

from nwb_isi.store.cache_folder import import_pynwb_if_it_lacks_a_cache

import_pynwb_if_it_lacks_a_cache()
