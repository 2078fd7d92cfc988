"""The tutorials run in Jupyter from top to bottom, and find what their text says."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.conftest import ROOT

FINDINGS = {
    "grow": "selectivity[-1] > 3 * selectivity[0]",
    "measure": "after < before / 2 and side[1] < model.params.layer23.threshold < side[0]",
    "build": "without.high < 0.3 < usual.low",
}


def pictures(notebook):
    outputs = (each for cell in notebook.cells for each in cell.get("outputs", ()))
    return sum("image/png" in each.get("data", ()) for each in outputs)


@pytest.mark.parametrize("name", sorted(p.stem for p in ROOT.glob("docs/tutorials/*.ipynb")))
@pytest.mark.slow
def test_a_tutorial(name, tmp_path):
    notebook = nbformat.read(ROOT / f"docs/tutorials/{name}.ipynb", 4)
    on_the_site = pictures(notebook)
    notebook.cells.append(nbformat.v4.new_code_cell(f"assert {FINDINGS[name]}"))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == on_the_site > 0
