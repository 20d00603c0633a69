"""Runs the tutorial in a real kernel."""

import pathlib

import nbclient
import nbformat
import pytest

import planesde as ps
from reference import sheet

NOTEBOOK = pathlib.Path(__file__).parents[1] / "examples/tutorial.ipynb"


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Of each cell, by its source."""
    notebook, folder = nbformat.read(NOTEBOOK, as_version=4), tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND")
        patch.setenv("IPYTHONDIR", str(folder))
        nbclient.NotebookClient(
            notebook, timeout=300, resources={"metadata": {"path": folder}}
        ).execute()
    return {cell.source: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}


def shown(outputs, words, kind):
    cells = [each for source, each in outputs.items() if words in source]
    return ["".join(out.get("data", {}).get(kind, "") for out in cell) for cell in cells]


def test_the_tutorial_shows_pictures_tables_and_a_bar(outputs):
    assert all(pictures := shown(outputs, ".plot(", "image/png")) and len(pictures) == 5
    for function in ("multilevel", "expectation", "convergence", "sensitivity", "fit("):
        assert all("<table" in html for html in shown(outputs, function, "text/html"))
    (watched,) = (each for source, each in outputs.items() if "progress=True" in source)
    assert "%|" in str(watched)  # as text, or as the fallback of a widget
    assert "Warning" not in "".join(
        out.get("text", "") for cell in outputs.values() for out in cell
    )


def test_the_users_text_is_escaped():
    def drift(s, t, x):
        return -x

    noise, sde = sheet(8, 99), ps.SDE(drift)
    estimate = ps.expectation(sde, noise, "[0<x, x<1 & x>0]", check_grid=False)
    study = ps.studies.convergence(sde, noise, [2, 4], f="0<x")
    estimate.info["equation"]["drift"] = "<script>"
    for html in (estimate._repr_html_(), study._repr_html_()):
        assert "0&lt;x" in html and "<x" not in html and "<script" not in html
    assert estimate._repr_html_().count("<tr") == 3


def test_a_long_table_is_cut():
    many = ps.expectation(ps.SDE(0), sheet(16, 9), "x", at=ps.Grid(16), check_grid=False)
    assert many._repr_html_().count("<tr") < 30 and "⋮" in many._repr_html_()
