"""A run in a process that lacks the modules and functions that Windows lacks."""

import subprocess
import sys

SCRIPT = """
import os, sys, types
import numba, psutil, scipy.optimize, threadpoolctl
for name in "fork", "register_at_fork", "sched_getaffinity":
    vars(os).pop(name, None)
vars(psutil).pop("RLIMIT_AS", None)
sys.modules["fcntl"] = sys.modules["resource"] = None
from sparsepop_py.support import kernel_cache, memory
kernel_cache.sys = memory.sys = types.SimpleNamespace(platform="win32")
import sparsepop_py as spop
from sparsepop_py.support import background
background.begin(print, "nothing is started")
result = spop.solve(spop.families.chained_wood(4000), prove=False)
print(result.status, round(result.value, 6), memory.available_memory() > 0, psutil.Process().children())
"""


def test_a_large_problem_is_solved_without_the_functions_of_posix():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == "optimal 1.0 True []\n"
