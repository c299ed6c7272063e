"""The docstrings that users read: each one is there, names its arguments, and has examples that run."""

import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.cli.dispatch import sparsepop
from sparsepop_py.relaxation.options import RelaxationOptions

REFERENCE = re.findall(r"^::: (\S+)", (Path(__file__).parents[1] / "docs/reference.md").read_text(), re.M)
MADE_FOR_THE_USER = {"Blocks", "Constraint", "Monomials", "Polynomial", "PolynomialArray", "Relaxation"}
"""Classes that users never call, so that their constructors' arguments are internal."""


def resolved(path):
    module, _, name = path.rpartition(".")
    return getattr(spop.families if module.endswith(".families") else import_module(module), name)


def public_things():
    """By name: the package, all that it exports or the reference shows, and the members of those."""
    things = {"sparsepop_py": spop} | {path.rpartition(".")[2]: resolved(path) for path in REFERENCE}
    for module in (spop.families, spop.plots):
        things |= {name: own for name in module.__all__ if callable(own := getattr(module, name))}
    for name, owner in list(things.items()):
        if inspect.isclass(owner):
            ours = (base for base in owner.__mro__[::-1] if base.__module__.startswith("sparsepop_py"))
            things |= {
                f"{name}.{member}": own
                for base in ours
                for member, own in vars(base).items()
                if member[0] != "_" and member not in getattr(base, "__dataclass_fields__", ())
                if inspect.isroutine(own) or isinstance(own, property | cached_property)
            }
    return things


THINGS = public_things()
WITH_EXAMPLES = [name for name, thing in THINGS.items() if ">>>" in (thing.__doc__ or "")]


def arguments_of(thing):
    if isinstance(thing, staticmethod | classmethod):
        thing = thing.__func__
    if not callable(thing) or thing.__name__ in MADE_FOR_THE_USER:
        return []
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return []
    return [
        name for name in inspect.signature(thing).parameters if name[0] != "_" and name not in ("self", "cls")
    ]


def unmentioned(names, thing):
    return [name for name in names if not re.search(rf"\b{name}\b", thing.__doc__)]


def test_the_reference_shows_every_public_name():
    assert set(spop.__all__) - {path.rpartition(".")[2] for path in REFERENCE} == {"PolynomialVector"}


def test_every_public_name_has_a_docstring_that_names_its_arguments():
    assert len(THINGS) > 150
    assert [name for name, thing in THINGS.items() if not thing.__doc__] == []
    missing = {name: unmentioned(arguments_of(thing), thing) for name, thing in THINGS.items()}
    assert {name: arguments for name, arguments in missing.items() if arguments} == {}


def test_keywords_that_are_passed_on_are_named_too():
    shape = list(RelaxationOptions.__dataclass_fields__)
    assert unmentioned(shape, spop.solve) == []
    assert unmentioned(shape + arguments_of(spop.solve), spop.solve_many) == [
        "solution",
        "side_file",
        "shape",
    ]


def test_every_key_of_info_is_described():
    assert unmentioned(spop.relax(spop.Problem("x^2")).info(), spop.Relaxation.info) == []


def test_every_command_and_option_has_help():
    for command in sparsepop.commands.values():
        assert all(option.help for option in command.params if option.param_type_name == "option")
        arguments = [own.name.upper() for own in command.params if own.param_type_name == "argument"]
        assert all(name in f"{command.help} {command.epilog}" for name in arguments), command.name


def test_the_main_entry_points_have_examples():
    assert {"variables", "Problem", "solve", "relax", "read", "verify", "solve_many"} <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"np": np, "spop": spop} | {own: getattr(spop, own) for own in spop.__all__ if own == name}
    examples = doctest.DocTestParser().get_doctest(THINGS[name].__doc__, namespace, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        examples, out=report.append
    )
    assert outcome.attempted and not outcome.failed, "".join(report)
