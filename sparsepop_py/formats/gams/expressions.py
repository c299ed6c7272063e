"""Where the expressions of GAMS differ from ours: names are declared, and their case does not count."""

from __future__ import annotations

import math

from sparsepop_py.formats.gams.model import Variable
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source
from sparsepop_py.syntax import constants
from sparsepop_py.syntax.parser import Parser
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import token_pattern

SCALAR_ONLY = "is not part of the GAMS scalar format, which GAMS's CONVERT solver writes"

_CONSTANTS = "pi", "eps"


class GamsParser(Parser):
    pattern = token_pattern(r"""=[A-Za-z]=|\.\.|"[^"\n]{0,255}+"|'[^'\n]{0,255}+'""")
    spellings = Parser.spellings | {"[": "(", "{": "(", "]": ")", "}": ")"}

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.variables: dict[str, Variable] = {}
        """By name in lower case."""

    def constant(self) -> Number:
        """Read a number, which may be infinite."""
        if sign := self.infinity():
            return sign * math.inf
        start = self.position
        value = self.apply(start, constants.number, self.polynomial())
        if value is None:
            raise self.error("expected a number, not an expression in variables", start)
        return value

    def undeclared(self, position: int) -> InputError:
        name = shorten(self.tokens[position])
        return self.error(f"'{name}' is not declared in a list of Variables, separated by commas", position)

    def _new_key(self, token: str) -> int:
        if token.lower() not in self.variables:
            raise self.undeclared(self.position)
        return self.variables[token.lower()].key

    def _at_variable(self) -> bool:
        return self.tokens[self.position].lower() in self.variables

    def _named(self, token: str) -> Terms:
        if token in self.keys or token.lower() in self.variables or token.lower() not in _CONSTANTS:
            return super()._named(token)
        self.position += 1
        return self.typing.call("arccos", [{(): -1}]) if token.lower() == "pi" else {}

    def _exponent(self) -> Number | None:
        if self.skip_newlines() in ("+", "-"):
            return super()._exponent()
        exponent = self.apply(self.position, constants.number, self._atom(self.peek()))
        if self.peek() == "^":
            raise self.error("programs differ on how to read a**b**c; write (a**b)**c or a**(b**c)")
        return exponent

    def _unknown_function(self, name: str) -> InputError:
        if name.lower() in self.variables:
            return self.error(f"the indexed variable '{shorten(name)}' {SCALAR_ONLY}")
        if name.lower() in ("sum", "prod", "smin", "smax"):
            return self.error(f"'{name}' over a set {SCALAR_ONLY}")
        return self.error(f"the function '{shorten(name)}' is not polynomial")
