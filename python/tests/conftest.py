import os
import shutil
from pathlib import Path

import pytest

from hessfree import load_libsvm

ROOT = Path(__file__).parents[2]

pytest.register_assert_rewrite("verdicts")


@pytest.fixture(scope="session")
def samples():
    """The folder of the repository's small data sets."""
    return ROOT / "data"


@pytest.fixture(scope="session")
def wdbc(samples):
    """Two classes, unscaled."""
    return load_libsvm(samples / "wdbc")


@pytest.fixture(scope="session")
def wine(samples):
    """Three classes, unscaled."""
    return load_libsvm(samples / "wine")


@pytest.fixture(scope="session")
def program():
    """The command-line program, which ./test builds and names."""
    path = os.environ.get("HESSFREE_PROGRAM") or shutil.which("hessfree")
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("set HESSFREE_PROGRAM to the path of the hessfree program")
    return path
