import re
import shutil
from pathlib import Path

import manual
import matplotlib
import nbformat
import pytest
from nbclient import NotebookClient

import sparsepop_py as spop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", manual.path_with_the_command())
    namespace = {}
    for example in manual.examples(page.read_text(encoding="utf-8")):
        assert example.file or example.language in ("python", "sh", "text", "json", "toml")
        printed = manual.run(example, namespace)
        if example.output is not None and example.language in ("python", "sh"):
            assert manual.agrees(example.output, printed), f"{example.text}\nprinted\n{printed}"


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        ("bound 1.2345 in 0.3 s", "bound  1.23461 in 12.1 s", True),
        ("gap 3e-09", "gap 0", True),
        ("a ... d\n...", "a b c d e", True),
        ("bound 1.23", "bound 1.25", False),
        ("1000 blocks", "1001 blocks", False),
        ("x1", "x2", False),
        ("optimal", "bounded", False),
        ("a ... d", "a d e", False),
        ("b ...", "a b", False),
    ],
)
def test_shown_output_is_compared(shown, printed, agrees):
    assert manual.agrees(shown, printed) == agrees


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_modules_exist(page):
    text = page.read_text(encoding="utf-8")
    assert all((page.parent / target).exists() for target in re.findall(r"\]\(([^)#:\s]+)[^)\s]*\)", text))
    modules = re.findall(r"`((?!tests/|benchmarks/|docs/)\w+/[\w/]+\.py)`", text)
    assert all((ROOT / "sparsepop_py" / module).exists() for module in modules)


def test_every_page_is_in_the_site_and_in_the_readme():
    site, readme = (path.read_text(encoding="utf-8") for path in (ROOT / "docs/site/zensical.toml", PAGES[0]))
    names = {path.name for path in (ROOT / "docs").glob("*.md")}
    assert set(re.findall(r'"([\w-]+\.md)"', site)) == names | {"index.md", "contributing.md"}
    assert set(re.findall(r"\(docs/([\w-]+\.md)", readme)) == names


def test_every_public_name_is_documented_and_every_part_is_on_the_map():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in spop.__all__ if not re.search(rf"[`.]{name}\b", text)] == []
    parts = [
        path.name for path in (ROOT / "sparsepop_py").iterdir() if not path.name.startswith(("_", "py."))
    ]
    assert [
        part
        for part in parts
        if f"`{part}" not in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    ] == []


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_a_picture(path, tmp_path):
    def has_picture(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return any("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, 4)
    assert has_picture(notebook)
    if "csdp" in path.read_text(encoding="utf-8") and not (shutil.which("csdp") and shutil.which("sdpa")):
        pytest.skip("csdp or sdpa is not installed")
    assert has_picture(NotebookClient(notebook, timeout=300).execute(cwd=tmp_path))
