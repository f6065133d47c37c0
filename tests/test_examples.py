"""The notebooks and the script in examples/ run, with short chains."""

import functools
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import bmrf
from bmrf.simulate.examples import MODELS

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOKS = sorted(EXAMPLES.glob("*.ipynb"))
SHORT = {"chains": 1, "warmup": 20, "draws": 10, "workers": 1}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_store_no_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize(
    "path",
    [pytest.param(p, marks=[pytest.mark.slow] * (p.stem != "habitat")) for p in NOTEBOOKS],
    ids=lambda path: path.name,
)
def test_notebooks_show_summaries_and_pictures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    shorten = "import bmrf, functools\n" + "".join(
        f"bmrf.{name} = functools.partial(bmrf.{name}, **{SHORT})\n" for name in ("fit", "compare")
    )
    notebook.cells.insert(0, nbformat.v4.new_code_cell(shorten))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        shown = [output.get("data", {}) for output in cell.get("outputs", [])]
        if cell.cell_type == "code":
            pictures = re.findall(r"\.plot\.|^show\(", cell.source, re.M)
            assert sum("image/png" in data for data in shown) == len(pictures)
        if "bmrf.fit_likelihood(" in cell.source:
            assert shown[-1]["text/plain"].startswith("Maximum likelihood: converged")
        if cell.source.endswith(".summary()"):
            assert "What was found" in shown[-1]["text/html"]


@pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
@pytest.mark.parametrize("figures", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_papers_studies(figures, tmp_path, monkeypatch, capsys):
    options = ["--figures", str(tmp_path)] if figures else []
    monkeypatch.setattr("sys.argv", ["paper_studies.py", "--draws", "10", *options])
    monkeypatch.setattr(bmrf, "fit", functools.partial(bmrf.fit, **SHORT), raising=False)
    script = runpy.run_path(str(EXAMPLES / "paper_studies.py"), run_name="__main__")
    assert capsys.readouterr().out.count("P(true structure)") == 2
    assert len(list(tmp_path.glob("*.pdf"))) == 6 * figures
    for name, model in script["MODELS"].items():
        assert model.beta == pytest.approx(MODELS[name].beta)
