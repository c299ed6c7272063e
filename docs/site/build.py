"""Builds the manual as a site in build/site, with Zensical. A broken link or anchor is an error."""

from __future__ import annotations

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
BUILD = ROOT / "build"
RENAMED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"\]\((?:docs/|\.\./)?([^)#]+)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def gather(pages: Path) -> None:
    """Links are written for the repository, but on the site every page is in one folder."""
    shutil.rmtree(pages, ignore_errors=True)
    shutil.copytree(ROOT / "docs", pages, ignore=shutil.ignore_patterns("site"))
    shutil.copytree(ROOT / "notebooks", pages / "notebooks", ignore=shutil.ignore_patterns(".*"))
    for path in (*map(ROOT.joinpath, (*RENAMED, "CITATION.cff")), HERE / "style.css"):
        shutil.copy(path, pages / RENAMED.get(path.name, path.name))
    for page in pages.glob("*.md"):
        text = LINK.sub(lambda link: f"]({RENAMED.get(link[1], link[1])}", page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")


def as_mathml(formula: re.Match[str]) -> str:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    return convert(html.unescape(formula[2]), display="inline" if formula[1] == "span" else "block")


def main() -> None:
    gather(BUILD / "pages")
    shutil.copy(HERE / "zensical.toml", BUILD)
    built = subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=BUILD)
    if built.returncode:
        sys.exit(built.returncode)
    for page in (BUILD / "site").glob("*.html"):
        page.write_text(FORMULA.sub(as_mathml, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
