"""The statements of a GAMS scalar file. The model stays as written, objective variable and all."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

from sparsepop_py.formats.gams import notes
from sparsepop_py.formats.gams.directives import without_directives
from sparsepop_py.formats.gams.expressions import SCALAR_ONLY, GamsParser
from sparsepop_py.formats.gams.model import DEFAULT_BOUNDS, Equation, Model, Variable
from sparsepop_py.formats.gams.scan import Scan
from sparsepop_py.formats.infix.formulas import Formulas
from sparsepop_py.formats.version import check_version, has_doubles, has_version
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.text import Source, read_source
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import END, NEWLINE, is_name

_VARIABLES = ("variable", "variables")
_EQUATIONS = ("equation", "equations")
_MODELS = ("model", "models")
_REPORTS = ("option", "options", "display")
_OPENERS = frozenset((*_VARIABLES, *_EQUATIONS, *_MODELS, *_REPORTS, *DEFAULT_BOUNDS, "solve"))
_RELATIONS = {"=e=": Kind.EQUALITY, "=g=": Kind.INEQUALITY, "=l=": Kind.INEQUALITY, "=n=": None}
_SENSES = {
    stem + ending: f"{stem}imize"
    for stem in ("min", "max")
    for ending in ("", "imizing", "imising", "imize", "imise")
}
_RELAXED_TYPES = ("rmip", "rminlp", "rmiqcp", "rmpec")
_TYPES = (*_RELAXED_TYPES, "lp", "qcp", "nlp", "dnlp", "mip", "miqcp", "minlp", "mpec")
_BOUNDS = "lo", "up", "fx"
HUGE = 10**100
"""Pyomo writes this for infinity."""
_HINTS = ("l", "m", "scale", "prior", "stage")
"""Attributes that guide a solver and leave the problem as it is."""


@without_collection()
def read_gams(path: PathLike) -> Statement:
    source = read_source(path)
    check_version(source)
    model = _Reader(source).model()
    notes.restore_objective(model, source)
    return model.statement()


class _Reader:
    def __init__(self, source: Source) -> None:
        statements, self.settings = without_directives(source)
        self.parser = GamsParser(statements)
        self.parser.doubles = has_doubles(source)
        self.original_names = notes.original_names(source)
        self.keys: set[int] = set()
        self.equations: dict[str, Equation] = {}
        self.models: dict[str, list[str]] = {}
        self.counts_of_all: dict[str, int] = {}
        """For each model that lists `all`, how many equations that was."""
        self.solved: Model | None = None
        self.integer_limit: int | None = None
        self.is_ours = has_version(source)
        self.scan = Scan.of(self.parser, _OPENERS)
        self.formulas: Formulas | None = None

    def model(self) -> Model:
        parser = self.parser
        while parser.peek() != END:
            if not parser.accept(";"):
                self._statement()
                if parser.peek() not in (";", END) and not self._at_keyword():
                    raise parser.missing_operator("an operator or ';'")
        if self.solved:
            return self.solved
        if "objvar" not in parser.variables:
            raise InputError(
                f"{parser.source.name}: has no Solve statement, and no variable objvar to minimize"
            )
        parser.warn("the file has no Solve statement, so objvar is minimized", parser.position)
        names = next(reversed(self.models.values()), list(self.equations))
        return self._model_of(names, "minimize", parser.variables["objvar"])

    def _at_keyword(self) -> bool:
        """GAMS lets the semicolon before a keyword be left out."""
        return self.parser.peek().lower() in _OPENERS

    def _statement(self) -> None:
        parser = self.parser
        if self.scan and (self._defined_at_once(self.scan) or self._assigned_at_once(self.scan)):
            return
        if parser.peek() == "*":
            raise parser.error("a comment needs its * in column 1")
        word, start = self._name("a statement"), parser.position - 1
        if word in _REPORTS:
            self._skip_report()
            self._note_options([token.lower() for token in parser.tokens[start : parser.position]])
        elif parser.accept(".."):
            self._definition(word, start)
        elif parser.accept("."):
            self._assignment(word, start)
        elif word in _VARIABLES or word in DEFAULT_BOUNDS:
            self._variables(word)
        elif word in _EQUATIONS:
            for position in self._declared("equation"):
                self.equations.setdefault(parser.tokens[position].lower(), Equation(position))
        elif word in _MODELS:
            self._model()
        elif word == "solve":
            self._solve(start)
            self._skip_reporting()
        else:
            what = "the indexed equation " if word in self.equations and parser.peek() == "(" else ""
            raise parser.error(f"{what}'{shorten(parser.tokens[start])}' {SCALAR_ONLY}", start)

    def _defined_at_once(self, scan: Scan) -> bool:
        """Take the definitions from here on that arrays have read, if there are any."""
        parser = self.parser
        if parser.tokens[parser.position + 1] != "..":
            return False
        runs, kinds, rows, self.formulas = scan.definitions
        if run := runs.at(parser.position):
            for start, kind, row in zip(runs.starts[run], kinds[run], rows[run], strict=True):
                equation = self._undefined(parser.tokens[start].lower(), start)
                equation.kind, equation.body = kind, row
            parser.position = runs.last(run)
        return bool(run)

    def _assigned_at_once(self, scan: Scan) -> bool:
        tokens, variables = self.parser.tokens, self.parser.variables
        if tokens[self.parser.position + 1] != "." or not variables.keys().isdisjoint(self.models.keys()):
            return False
        runs, values = scan.assignments
        if run := runs.at(self.parser.position):
            for start, value in zip(runs.starts[run], values[run], strict=True):
                variables[tokens[start].lower()].assign(tokens[start + 2].lower(), value)
            self.parser.position = runs.last(run)
        return bool(run)

    def _name(self, expected: str) -> str:
        token = self.parser.peek()
        if not is_name(token):
            raise self.parser.unexpected(expected)
        self.parser.position += 1
        return token.lower()

    def _skip_report(self) -> None:
        parser = self.parser
        while parser.peek() not in (";", END) and not self._at_keyword():
            if parser.peek() == ".." or (parser.peek() == "=" and parser.tokens[parser.position - 2] == "."):
                raise parser.error("a ';' is missing before this statement")
            parser.position += 1

    def _note_options(self, words: list[str]) -> None:
        """The option intvarup brings back the old upper bound of integer variables."""
        for triple in zip(words, words[1:], words[2:], strict=False):
            if triple[:2] == ("intvarup", "="):
                self.integer_limit = 100 if triple[2] in ("1", "3") else None

    def _skip_reporting(self) -> None:
        """What follows Solve cannot change its problem, unless it prepares another."""
        parser = self.parser
        words = [token.lower() for token in parser.tokens[parser.position :]]
        for k, triple in enumerate(zip(words, words[1:], [*words[2:], END], strict=False)):
            if triple[0] in ("solve", "..") or (
                triple[0] == "." and triple[1] in _BOUNDS and triple[2] == "="
            ):
                raise parser.error(
                    "only reports may follow Solve, since a file must hold a single problem",
                    parser.position + k,
                )
        parser.position = len(parser.tokens) - 1

    def _declared(self, what: str) -> Iterator[int]:
        """The positions of the listed names. What follows one, up to a comma or line end, explains it."""
        parser = self.parser
        while parser.peek() not in (";", END) and not self._at_keyword():
            if self.scan and (run := self.scan.names.at(parser.position)):
                yield from self.scan.names.starts[run]
                parser.position = self.scan.names.last(run) + 1
                continue
            name = self._name(f"the name of a{'n' * (what == 'equation')} {what}")
            position = parser.position - 1
            if parser.tokens[parser.position] == "(":
                raise parser.error(f"the indexed {what} '{shorten(name)}' {SCALAR_ONLY}", position)
            self._skip_explanation()
            if parser.peek() == "/":
                raise parser.error(f"data between slashes {SCALAR_ONLY}")
            yield position
            parser.accept(",")

    def _skip_explanation(self) -> None:
        parser = self.parser
        if parser.tokens[parser.position] in (".", ".."):
            raise parser.error("a ';' is missing before this statement", parser.position - 1)
        start = parser.position
        while parser.tokens[parser.position] not in (",", ";", "/", NEWLINE, END):
            parser.position += 1
        words = parser.tokens[start : parser.position]
        if words and all(word.lower() in parser.variables for word in words):
            raise parser.error("GAMS takes this for explanatory text; put commas between names", start)
        if words and {parser.tokens[start - 1].lower(), words[0].lower()} <= parser.variables.keys():
            parser.warn("this is read as explanatory text, as in GAMS; names need commas between them", start)

    def _variables(self, word: str) -> None:
        parser = self.parser
        if word in DEFAULT_BOUNDS and not any(map(parser.accept, _VARIABLES)):
            raise parser.unexpected("'Variables'")
        for position in self._declared("variable"):
            written = parser.tokens[position]
            if written.lower() not in parser.variables:
                name, key = self.original_names.get(written.lower()) or (written, key_of(written))
                if key in self.keys:
                    raise parser.error(
                        f"the `* sparsepop name` comments give two variables the name '{shorten(name)}'",
                        position,
                    )
                self.keys.add(key)
                parser.variables[written.lower()] = Variable(name, key)
            if word in DEFAULT_BOUNDS:
                parser.variables[written.lower()].kind = word

    def _undefined(self, name: str, start: int) -> Equation:
        parser = self.parser
        if name not in self.equations and self.models:
            raise parser.error(f"the equation '{shorten(name)}' is not declared before the Model", start)
        equation = self.equations.get(name) or self.equations.setdefault(name, Equation(start))
        if equation.body is not None:
            raise parser.error(f"the equation '{shorten(name)}' is defined twice", start)
        return equation

    def _definition(self, name: str, start: int) -> None:
        parser, equation = self.parser, self._undefined(name, start)
        left = parser.sum()
        relation, position = parser.peek().lower(), parser.position
        if relation not in _RELATIONS:
            raise parser.missing_operator("an operator, =E=, =L= or =G=")
        parser.position += 1
        right = parser.sum()
        equation.kind = _RELATIONS[relation]
        equation.body = parser.difference(*((right, left) if relation == "=l=" else (left, right)), position)

    def _assignment(self, name: str, start: int) -> None:
        parser = self.parser
        attribute = self._name("an attribute such as lo or up")
        if parser.peek() == "(":
            raise parser.error(f"the indexed assignment to '{shorten(name)}' {SCALAR_ONLY}", start)
        parser.expect("=")
        if name in self.models:
            self._skip_attribute()
        elif name not in parser.variables and name not in self.equations:
            raise parser.undeclared(start)
        elif attribute == "prior" and name in parser.variables:
            parser.variables[name].relaxed = self._level() == math.inf
        elif attribute in _HINTS:
            self._level()
        elif attribute in _BOUNDS and name in parser.variables:
            self._bound(parser.variables[name], attribute, start)
        else:
            raise parser.error(
                f"the attribute .{shorten(attribute)} of '{shorten(name)}' is not supported", start
            )

    def _skip_attribute(self) -> None:
        """The value of a model's attribute. Tools leave out its semicolon, so the end of the line serves."""
        parser = self.parser
        parser.skip_newlines()
        while parser.tokens[parser.position] not in (";", NEWLINE, END):
            if parser.tokens[parser.position] in ("=", ".."):
                raise parser.error("a ';' is missing before this statement")
            parser.position += 1
        if parser.tokens[parser.position] == NEWLINE:
            parser.tokens[parser.position] = ";"

    def _level(self) -> Number | None:
        return None if any(map(self.parser.accept, ("na", "undf"))) else self.parser.constant()

    def _bound(self, variable: Variable, attribute: str, start: int) -> None:
        value = self.parser.constant()
        if attribute != "fx" and not self.is_ours and not -HUGE < value < HUGE:
            value = math.inf if value > 0 else -math.inf
        variable.assign(attribute, value)
        if variable.lower == math.inf or variable.upper == -math.inf:
            raise self.parser.error("no finite number satisfies this bound", start)

    def _model(self) -> None:
        parser = self.parser
        name = self._name("the name of a model")
        self._skip_explanation()
        parser.expect("/")
        members: list[str] = []
        while not parser.accept("/"):
            member = self._name("'all', an equation or '/'")
            if member != "all" and member not in self.equations:
                raise parser.error(f"'{shorten(member)}' is not a declared equation", parser.position - 1)
            members += self.equations if member == "all" else [member]
            if member == "all":
                self.counts_of_all[name] = len(self.equations)
            parser.accept(",")
        self.models[name] = members

    def _solve(self, start: int) -> None:
        parser = self.parser
        name = self._name("the name of a model")
        if name not in self.models and self.models:
            raise parser.error(f"'{shorten(name)}' is not a declared model", parser.position - 1)
        if not self.models:
            parser.warn(
                f"no Model declares '{shorten(name)}', so every equation is used", parser.position - 1
            )
        elif late := self._after_all(name):
            parser.warn("this equation is declared after the Model, whose `all` leaves it out", late.position)
        goal = None
        while parser.peek() not in (";", END) and not self._at_keyword():
            word = self._name("'using', 'minimizing' or 'maximizing'")
            if word in ("using", "use", "us"):
                self._model_type()
            elif word in _SENSES and goal is None:
                if (variable := self._name("the objective variable")) not in parser.variables:
                    raise parser.undeclared(parser.position - 1)
                goal = _SENSES[word], parser.variables[variable]
            else:
                raise parser.error("expected 'using', 'minimizing' or 'maximizing'", parser.position - 1)
        if goal is None:
            raise parser.error("Solve needs 'minimizing' or 'maximizing' and a variable", start)
        self.solved = self._model_of(self.models.get(name, list(self.equations)), *goal)

    def _after_all(self, model: str) -> Equation | None:
        """The first equation that was declared too late for the model's `all`."""
        return next(
            islice(self.equations.values(), self.counts_of_all.get(model, len(self.equations)), None), None
        )

    def _model_type(self) -> None:
        parser, is_setting = self.parser, self.parser.accept("%")
        kind = self._name("a model type")
        if (kind := self.settings.get(kind, kind).lower() if is_setting else kind) not in _TYPES:
            parser.warn(
                f"the model type '{shorten(kind)}' is unknown, and taken as MINLP", parser.position - 1
            )
        parser.accept("%")
        if kind in _RELAXED_TYPES:
            for variable in parser.variables.values():
                variable.relaxed = True

    def _model_of(self, names: list[str], sense: str, objective: Variable) -> Model:
        equations = {name: self.equations[name] for name in names}
        for name, equation in equations.items():
            if equation.body is None:
                message = f"the equation '{shorten(name)}' is declared but never defined"
                raise self.parser.error(message, equation.position)
        for variable in self.parser.variables.values():
            if variable.kind == "integer" and variable.upper is None:
                variable.upper = self.integer_limit
        variables = list(self.parser.variables.values())
        return Model(variables, equations, sense, {(objective.key,): 1}, self.formulas)
