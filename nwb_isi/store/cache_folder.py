"""Lets pynwb be imported where the user's cache can't be written, as on some clusters.

It runs once, when the package `store` is imported.
"""

import importlib
import os
import sys
import tempfile

import platformdirs


def import_pynwb_if_it_lacks_a_cache() -> None:
    """Import pynwb with a temporary cache folder, if the user's own can't be written.

    pynwb makes its cache folder on import, and fails if it can't.
    """
    if "pynwb" in sys.modules or _has_cache():
        return
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            importlib.import_module("pynwb")
        finally:
            del os.environ["XDG_CACHE_HOME"]
            if before is not None:
                os.environ["XDG_CACHE_HOME"] = before


def _has_cache() -> bool:
    try:
        return os.access(platformdirs.user_cache_dir("pynwb", ensure_exists=True), os.W_OK)
    except OSError:
        return False
