"""Run the benchmarks and rewrite their tables in docs/performance.md. Run it on an idle machine.

It needs the extra `test`, the packages ncpol2sdpa and SumOfSquares, and the program sdpa.
"""

import argparse
import re
import tempfile
from pathlib import Path

import certificates
import dense_constraints
import forms
import memory_passes
import peers
import pipeline
import pose_graphs
import quartics
import reading
import sos_programs
import start_up
import trees

from sparsepop_py.support.files import write_text

DOCS = Path(__file__).parents[1] / "docs"


def rewrite(name: str, lines: list[str]) -> None:
    page, table = DOCS / "performance.md", "\n".join(lines)
    between = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
    write_text(
        page, re.sub(between, lambda found: f"{found[1]}{table}\n{found[2]}", page.read_text(), count=1)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="the tables to measure; by default all")
    parser.add_argument("--sdplib", type=Path, help="a folder of SDPLIB files with an index.csv")
    parser.add_argument("--sparse", type=Path, help="the same for SDPLIB's files with one large sparse block")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "answer.json")
        tables = {
            "families": lambda: peers.families(scratch, plain=True),
            "families-default": lambda: peers.families(scratch, plain=False),
            "quartics": lambda: quartics.table(scratch),
            "pose-graphs": lambda: pose_graphs.table(scratch),
            "trees": trees.table,
            "node-lps": trees.node_lps,
            "reading": reading.table,
            "start-up": start_up.table,
            "proofs": certificates.table,
            "around": pipeline.around_solver,
            "sos": sos_programs.table,
            "forms": forms.table,
            "memory-passes": memory_passes.table,
            "scaling": lambda: pipeline.scaling(scratch, DOCS / "scaling.png"),
            "front-end": pipeline.front_end,
            "term-sparsity": lambda: pipeline.term_sparsity(scratch),
            "dense-constraints": dense_constraints.table,
        } | ({"sdplib": lambda: peers.sdplib(options.sdplib)} if options.sdplib else {})
        if options.sparse:
            tables["sparse-blocks"] = lambda: peers.sparse_blocks(scratch, options.sparse)
        if unknown := set(options.tables) - tables.keys():
            parser.error(f"no table {min(unknown)}; the tables are {', '.join(tables)}")
        for name in options.tables or tables:
            rewrite(name, tables[name]())


if __name__ == "__main__":
    main()
