"""Runs the examples of a page of the manual, and compares what they print with what the page shows."""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pytest

BLOCK = re.compile(
    r"^(?:<!-- file: (?P<file>\S+) -->\n+)?```(?P<language>\w*)\n(?P<text>.*?)^```\n"
    r"(?:\n*```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+|\.(?!\.))?(?:e[-+]?\d+)?"
SECONDS = re.compile(rf"{NUMBER} s\b|(?<=seconds)\"?:? +{NUMBER}")
TOKEN = re.compile(rf"\.\.\.|[^\W\d]\w*|{NUMBER}|\S")
SET_UP = re.compile(r"\b(pip|venv|apt|apt-get|git|pytest)\b|benchmarks/|\.ci/|docs/")
"""Commands that install, test or measure the package. They are run by `.ci/run` or by hand."""


class Example(NamedTuple):
    file: str | None
    language: str
    text: str
    output: str | None


def examples(page):
    return [Example(**found.groupdict()) for found in BLOCK.finditer(page)]


def run(example, namespace):
    """What the example prints."""
    if example.file:
        Path(example.file).write_text(example.text, encoding="utf-8")
    elif example.language == "sh":
        return "".join(shell(line) for line in example.text.replace("\\\n", "").splitlines())
    elif example.language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example.text, "example", "exec"), namespace)
        return printed.getvalue()
    return ""


def shell(line):
    words = shlex.split(line, comments=True)
    if not words or SET_UP.search(" ".join(words)):
        return ""
    if words[0] in ("sdpa", "csdp") and not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    if os.name == "nt":
        pytest.skip("the commands are written for a POSIX shell")
    done = subprocess.run(line, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    # A page may show a refusal, which has the exit status 2.
    assert done.returncode == 0 or (done.returncode == 2 and "# refused" in line), f"{line}\n{done.stdout}"
    return done.stdout


def path_with_the_command():
    return os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def agrees(shown, printed):
    """Words agree exactly and numbers to three digits, seconds are ignored, and `...` stands for anything."""
    wanted, got = (TOKEN.findall(SECONDS.sub(" ", text)) for text in (shown, printed))
    reached = {0}
    for token in wanted:
        if token == "...":
            reached = set(range(min(reached, default=len(got) + 1), len(got) + 1))
        else:
            reached = {k + 1 for k in reached if k < len(got) and _is_same(token, got[k])}
    return len(got) in reached


def _is_same(shown, printed):
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    if "." not in shown + printed and "e" not in shown + printed:
        return int(shown.replace(",", "")) == int(printed.replace(",", ""))
    a, b = (float(text.replace(",", "")) for text in (shown, printed))
    return math.isclose(a, b, rel_tol=2e-3, abs_tol=1e-5)
