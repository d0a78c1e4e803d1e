"""Runs the notebook, and the manual's Python."""

import re

import nbformat
import pytest
from nbclient import NotebookClient


def test_the_notebook_reaches_a_stable_closing(folder):
    notebook = nbformat.read(folder / "examples/closing.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": folder / "examples"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    assert sum("image/png" in data for data in shown) == 3
    assert "<iframe" in shown[-1]["text/html"] and "the answer holds" in shown[-1]["text/plain"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_every_snippet_runs(project, page, capsys):
    """A line that prints ends in a comment with what it prints, where `...` is anything."""
    code = "".join(re.findall(r"```python\n(.*?)```", (project / page).read_text(), re.DOTALL))
    exec(code, {})
    wanted = re.findall(r"print\(.*\)  # (.*)", code)
    printed = capsys.readouterr().out.splitlines()
    assert wanted
    for pattern, line in zip(wanted, printed, strict=True):
        assert re.fullmatch(".*".join(map(re.escape, pattern.split("..."))), line)
