"""The record of what was measured, and on what: the commit, the machine and the versions."""

import os
import platform
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import psutil
from plan import OURS, SCIP, Record
from records import digest, source_hash

ROOT = Path(__file__).resolve().parents[1]
LIBRARIES = "NumPy", "SciPy", "Numba", "highspy", "python-flint", "SymPy"
PEERS = "Clarabel", "ncpol2sdpa", "SumOfSquares", "PySCIPOpt"
TOOLS = "matplotlib", "Pyomo"


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def lacking() -> list[str]:
    packages = [name for name in (*LIBRARIES, *PEERS, *TOOLS) if _version(name) is None]
    return packages + ["the program sdpa"] * (shutil.which("sdpa") is None)


def _output(*command: str) -> str:
    if shutil.which(command[0]) is None:
        return ""
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()


def _hardware() -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, gigabytes = len(os.sched_getaffinity(0)), psutil.virtual_memory().total / 2**30
    return f"{cores} cores ({named[1] if named else platform.machine()}) and {gigabytes:.0f} GB"


def _peers() -> dict[str, str | None]:
    import pyscipopt

    sdpa = re.search(r"Version ([\d.]+)", _output("sdpa", "--version"))
    model = pyscipopt.Model()
    scip = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
    programs = {"SCIP": scip, "SDPA": sdpa and sdpa[1]}
    return programs | {name: _version(name) for name in PEERS}


def setup() -> Record:
    libraries = {"Python": platform.python_version()} | {name: _version(name) for name in LIBRARIES}
    source, hardware, peers = source_hash(ROOT / "sparsepop_py"), _hardware(), _peers()
    commit = _output("git", "rev-parse", "--short", "HEAD") or "unknown"
    changed = bool(_output("git", "status", "--porcelain", "sparsepop_py"))
    # The other peers take turns with us within one task, so their versions are part of our stamp.
    stamps = {
        OURS: digest(repr([source, hardware, libraries, peers])),
        SCIP: digest(repr([hardware, peers["SCIP"], peers["PySCIPOpt"]])),
    }
    found = {"source": source, "commit": commit, "changed": changed, "hardware": hardware}
    return found | {"libraries": libraries, "peers": peers, "stamps": stamps}


def text(setup: Record) -> str:
    def listed(versions: dict[str, str]) -> str:
        return ", ".join(f"{name} {version}" for name, version in versions.items())

    return (
        f"The figures are from one run on commit `{setup['commit']}`"
        f"{', with uncommitted changes' * setup['changed']}, on Linux with {setup['hardware']}. "
        f"The package ran on {listed(setup['libraries'])}. It is compared with {listed(setup['peers'])}."
    )
