"""The file of results. Each line holds one record, under a key that says which code and input it is from."""

import ast
import hashlib
import json
from pathlib import Path
from typing import Any

from plan import Record, Task

SETUP = "setup"
"""The key of the record that describes the latest run."""


def digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()[:12]


def source_hash(package: Path) -> str:
    """Comments and docstrings are left out, since they change no measurement."""
    files = sorted(package.rglob("*.py"))
    return digest(repr([(path.relative_to(package).as_posix(), _code(path)) for path in files]))


def _code(path: Path) -> str:
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [s for s in body if not (isinstance(s, ast.Expr) and isinstance(s.value, ast.Constant))]
    return ast.dump(tree)


def key_of(name: str, task: Task, stamps: dict[str, str]) -> str:
    """`stamps` names the code of each side. A file among the arguments counts by its contents."""

    def plain(value: Any) -> str:
        return digest(value.read_bytes()) if isinstance(value, Path) else value.__name__

    return f"{name} {stamps[task.side]} {digest(json.dumps(task.arguments, default=plain))}"


class Records:
    """The last line with a key counts. Lines are only ever appended."""

    def __init__(self, path: Path) -> None:
        self.path, self.known = path, {}
        for line in path.read_text().splitlines() if path.exists() else ():
            try:
                key, record = json.loads(line)
            except ValueError:  # an empty line, or one that an interruption cut short
                continue
            self.known[key] = record

    def add(self, key: str, record: Record) -> None:
        self.known[key] = record
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a") as file:
            file.write("\n" + json.dumps([key, record]))

    def needs(self, key: str) -> bool:
        """A measurement that failed is tried again. A solver's wrong answer or crash is a result."""
        return key not in self.known or "failed" in self.known[key]
