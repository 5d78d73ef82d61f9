"""Loads the compiled module with its allocator set to give large free regions back at once.

Otherwise the allocator would wait for the next fit to do so, and NumPy could not use that memory.
It reads the setting only from the environment, as it is loaded.
"""

import importlib
import os

_SETTING = "MIMALLOC_ARENA_PURGE_MULT"

if _SETTING not in os.environ:
    os.environ[_SETTING] = "0"
    try:
        importlib.import_module("._core", __package__)
    finally:
        del os.environ[_SETTING]
