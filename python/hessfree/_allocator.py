"""Loads the compiled module with its allocator's settings, which only the environment can give.

Large free regions go back at once. Otherwise that would wait for the next fit, and NumPy could not
use the memory. Smaller ones stay for a second, since faulting them in again slows a fit by a tenth.
"""

import importlib
import os

_SETTINGS = {"MIMALLOC_ARENA_PURGE_MULT": "0", "MIMALLOC_PURGE_DELAY": "1000"}

_unset = {name: value for name, value in _SETTINGS.items() if name not in os.environ}
os.environ.update(_unset)
try:
    importlib.import_module("._core", __package__)
finally:
    for _name in _unset:
        del os.environ[_name]
