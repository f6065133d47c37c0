"""The examples in the docstrings, the manual and the README run, and print what they say."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import bmrf

ROOT = Path(__file__).parents[1]

# Many examples are kept quick by asking for too few draws.
pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


def docstrings():
    for found in pkgutil.walk_packages(bmrf.__path__, "bmrf."):
        if not found.name.startswith(("bmrf._", "bmrf.sampler")):
            yield from doctest.DocTestFinder().find(importlib.import_module(found.name), globs={})


def pages():
    for path in [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]:
        text = path.read_text(encoding="utf-8")
        yield doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0)


def cases():
    for test in docstrings():
        if test.examples:
            yield pytest.param(test, id=test.name)
    for test in pages():
        if test.examples:
            fits = any("bmrf.fit(" in example.source for example in test.examples)
            yield pytest.param(test, id=test.name, marks=[pytest.mark.slow] if fits else [])


@pytest.mark.parametrize("test", list(cases()))
def test_examples_print_what_they_say(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test.globs = {"bmrf": bmrf, "np": np, "pd": pd, "__name__": "__main__"}
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    differences = []
    runner.run(test, out=differences.append)
    plt.close("all")
    assert not differences, "".join(differences)


@pytest.mark.parametrize("name", bmrf.__all__)
def test_each_public_name_is_in_the_manual(name):
    assert f":: {name}" in (ROOT / "docs" / "interface.rst").read_text(encoding="utf-8")
