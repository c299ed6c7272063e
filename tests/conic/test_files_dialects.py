"""Conic files under any name, in SDPA's dense format, and compressed."""

import bz2
import gzip
import lzma
import re
import shutil
import subprocess

import numpy as np
import pytest
from conic_cases import SOLVABLE

import sparsepop_py as spop
from sparsepop_py.support import compression

pytestmark = pytest.mark.filterwarnings("error::sparsepop_py.InputWarning")

SPARSE = "2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n"
DENSE = """"a title
2 = mDIM
2 = nBLOCK
(2, -1) = bLOCKsTRUCT
{1, 1}
{ { {0, -1}, {-1, 0} }, {2} }
{ { {1, 0}, {0, 0} }, {1} }
{ { {0, 0}, {0, 1} }, {0} }
"""
CBF = "# a title\nVER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nOBJACOORD\n1\n0 7\n"
PACKERS = {"gz": gzip, "bz2": bz2, "xz": lzma}


@pytest.fixture
def read(tmp_path):
    def read(content, name):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        problem = spop.read_conic(tmp_path / name)
        arrays = problem.objective, problem.matrix.toarray(), problem.constant, problem.cones.semidefinite
        return [array.tolist() for array in arrays]

    return read


@pytest.mark.parametrize("name", ["a.dat", "a.dat-s", "a.sdpa", "a.txt", "a", "a.cbf"])
def test_the_contents_tell_the_format(read, name):
    for text in (SPARSE, DENSE, re.sub("[{,]", " ", DENSE).replace("}", "\n"), DENSE.replace(",", ",\n")):
        assert read(text, name) == read(SPARSE, "b.dat-s")
    assert read(CBF, name)[0] == [7]


def random_files(seed):
    """One strictly feasible, bounded problem in both formats."""
    rng, sizes = np.random.default_rng(seed), [[5], [3, -2, 1, 4], [-5, 5], [-1, 2]][seed]
    dense, entries, costs = [], [], np.zeros(3, dtype=int)
    for k in range(3):
        for b, size in enumerate(sizes):
            half = np.triu(rng.integers(-3, 4, (abs(size),) * 2)) if k else -np.eye(abs(size), dtype=int)
            half = half if size > 0 else np.diag(np.diag(half))
            costs[k] += np.trace(half)
            dense += list(half + np.triu(half, 1).T) if size > 0 else [np.diag(half)]
            entries += [(k, b + 1, i + 1, j + 1, half[i, j]) for i, j in np.argwhere(half)]
    head = [[2], [len(sizes)], sizes, costs[1:]]
    return ["".join(" ".join(map(str, line)) + "\n" for line in head + body) for body in (dense, entries)]


@pytest.mark.parametrize("seed", range(4))
def test_the_dense_format_is_read_as_sdpa_reads_it(read, seed, tmp_path):
    dense, sparse = random_files(seed)
    assert read(dense, "a.dat") == read(sparse, "a.dat-s") == read(sparse, "b.dat")
    if shutil.which("sdpa"):
        log = subprocess.run(["sdpa", "a.dat", "out"], cwd=tmp_path, capture_output=True, text=True).stdout
        value = float(log.partition("objValPrimal =")[2].split()[0])
        assert spop.solve_conic(spop.read_conic(tmp_path / "a.dat")).objective == pytest.approx(
            value, abs=1e-5
        )


def test_lines_of_five_that_fit_both_formats(read):
    text = "1\n1\n-5\n1\n0 1 1 1 3\n1 1 1 1 2\n"
    assert read(text, "a.dat-s")[2] == [-3, 0, 0, 0, 0]
    assert read("1\n1\n-5\n1\n{{0 1 1 1 3}}\n{{1 1 1 1 2}}\n", "a.dat")[2] == [0, -1, -1, -1, -3]
    with pytest.raises(spop.InputError, match=r"a\.dat:5:1: .*fit both"):
        read(text, "a.dat")
    with pytest.warns(spop.InputWarning, match=r"a\.sdpa:5:1: .*dense format"):
        assert read(text.replace("0 1", "0 9"), "a.sdpa")[2] == [0, -9, -1, -1, -3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{-1, 0}", "{-2, 0}", r":6:9: block 1 of F_0 is not symmetric in row 1, column 2"),
        (", {0} }", "}", r":8:\d+: .*take 15 numbers, but 14 follow"),
        ("{2}", "{2,5}", r":8:\d+: .*take 15 numbers, but 16 follow"),
        ("{2}", "{1e999}", r":6:\d+: expected a finite number"),
        ("{0} }\n", "{0} }\n*INTEGER*\n*1\n", r":9:1: the section \*INTEGER"),
        (DENSE, "minimize x", r": unknown format.*sparsepop solve"),
    ],
)
def test_errors_of_the_dense_format(read, old, new, message):
    with pytest.raises(spop.InputError, match=r"a\.dat" + message):
        read(DENSE.replace(old, new), "a.dat")


@pytest.mark.parametrize(("text", "name"), [(SPARSE, "a.dat-s"), (DENSE, "a.dat"), (CBF, "a.txt.gz")])
def test_the_reader_of_polynomial_problems_points_to_conic(text, name, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(spop.InputError, match=r"sparsepop conic.*read_conic"):
        spop.read(tmp_path / name)


@pytest.mark.parametrize("ending", PACKERS)
def test_compressed_files(read, ending, tmp_path):
    packer, name = PACKERS[ending], f"a.cbf.{ending}"
    spop.write_conic(SOLVABLE["lp"], tmp_path / name)
    spop.write_conic(SOLVABLE["lp"], tmp_path / "a.cbf")
    assert packer.decompress((tmp_path / name).read_bytes()) == (tmp_path / "a.cbf").read_bytes()
    remark = b"*" + np.random.default_rng(0).bytes(200_000).hex().encode() + b"\n"
    streams = [packer.compress(part) for part in (remark + SPARSE[:-10].encode(), b"", SPARSE[-10:].encode())]
    assert read(b"\0\0\0\0".join(streams), f"a.{ending}") == read(SPARSE, "a.dat-s")
    (tmp_path / f"a.LP.{ending}").write_bytes(packer.compress(b"Minimize\n 3 x\nEnd\n"))
    assert str(spop.read(tmp_path / f"a.LP.{ending}").objective) == "3*x"


@pytest.mark.parametrize("ending", PACKERS)
def test_damaged_and_huge_compressed_files_are_refused(read, ending, monkeypatch):
    first, last = (PACKERS[ending].compress(part.encode()) for part in (SPARSE[:-10], SPARSE[-10:]))
    for damaged in (first[:-12], first + b"?" + last[1:], first + last[:-3]):
        with pytest.raises(spop.InputError, match="is a damaged"):
            read(damaged, f"a.dat-s.{ending}")
    with pytest.raises(spop.InputError, match="is a zip file"):
        read(b"PK\x03\x04\0\0", "a.dat-s")
    monkeypatch.setattr(compression, "_MOST_UNPACKED", len(SPARSE) - 1)
    with pytest.raises(spop.InputError, match="unpacks to more"):
        read(first + last, f"a.dat-s.{ending}")


def test_an_empty_section_of_cbf_states_nothing(read):
    assert read(CBF + "INT\n0\nPOWCONES\n0 0\n", "a.cbf") == read(CBF, "b.cbf")


def test_an_sdpa_file_without_its_last_matrix_gets_a_warning(read):
    with pytest.warns(spop.InputWarning, match=r"a\.dat-s:8:\d+: F_2 has no entries"):
        read(SPARSE[:-10], "a.dat-s")
