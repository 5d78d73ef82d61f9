"""The examples, and the code in docstrings and in the manual, run."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

from hessfree import _minimize, linear_model

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("module", [_minimize, linear_model])
def test_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted


def test_the_text_pipeline_learns():
    example = runpy.run_path(str(ROOT / "python/examples/text_pipeline.py"))
    assert example["main"]([]) > 0.8


def test_the_jax_example_finds_a_minimum():
    pytest.importorskip("jax")
    result = runpy.run_path(str(ROOT / "python/examples/jax_products.py"))["main"]()
    assert result.success
    assert result.fun < 1e-10 < result.nhev


def test_the_manuals_code_runs(monkeypatch, tmp_path):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.S)
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].success
    assert names["model"].report_["status"] == "converged"
