import nbformat
import pytest
from nbclient import NotebookClient
from studies import CHECKOUT, page


@pytest.mark.slow
def test_the_manuals_notebook_runs_and_shows_what_it_says(tmp_path):
    notebook = nbformat.read(CHECKOUT / "docs/spring.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    shown = [each["data"] for each in outputs if "data" in each]
    assert sum("Status: complete" in each.get("text/html", "") for each in shown) == 2
    assert sum("image/png" in each for each in shown) == 2
    answers = next(each["text/plain"] for each in shown if "in_nroy" in each["text/plain"][:60])
    assert answers.index("True") < answers.index("False")
    assert "after 3 waves" in page(tmp_path / "spring")
