import re
import shutil
from pathlib import Path

import matplotlib
import nbformat
import pytest
from nbclient import NotebookClient

import sparsepop_py as spop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"(?s)```python\n(.*?)```", page.read_text()) for page in PAGES}


@pytest.mark.parametrize("page", [name for name, examples in EXAMPLES.items() if examples])
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLES[page]), page, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_modules_exist(page):
    text = page.read_text()
    assert all((page.parent / target).exists() for target in re.findall(r"\]\(([^)#:\s]+)[^)\s]*\)", text))
    modules = re.findall(r"`((?!tests/|benchmarks/)\w+/[\w/]+\.py)`", text)
    assert all((ROOT / "sparsepop_py" / module).exists() for module in modules)


def test_every_public_name_is_documented_and_every_part_is_on_the_map():
    text = "".join(page.read_text() for page in PAGES)
    assert [name for name in spop.__all__ if not re.search(rf"[`.]{name}\b", text)] == []
    parts = [
        path.name for path in (ROOT / "sparsepop_py").iterdir() if not path.name.startswith(("_", "py."))
    ]
    assert [part for part in parts if f"`{part}" not in (ROOT / "docs" / "architecture.md").read_text()] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_a_picture(path, tmp_path):
    def has_picture(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return any("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, 4)
    assert has_picture(notebook)
    if "csdp" in path.read_text() and not (shutil.which("csdp") and shutil.which("sdpa")):
        pytest.skip("csdp or sdpa is not installed")
    assert has_picture(NotebookClient(notebook, timeout=300).execute(cwd=tmp_path))
