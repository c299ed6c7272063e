"""What a product keeps whole, as a hidden variable: a long linear form."""

from __future__ import annotations

from sparsepop_py.legacy.doubles import hidden
from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.legacy.doubles.hidden import is_hidden
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.syntax.names import name_of

LONG = 9
"""The fewest variables of a long form."""


def is_long(terms: Terms) -> bool:
    return len(terms) - (() in terms) >= LONG and all(len(m) == 1 and not is_hidden(m[0]) for m in terms if m)


def spreads(terms: Terms) -> bool:
    """Whether a product with these terms would tie the variables of a form to each other, or to another's."""
    return len(terms) > 1 or any(map(is_hidden, hidden.keys_in([terms])))


def kept(terms: Terms) -> Terms:
    """A long form as c t + d. So sum(x) - 1 and 2 sum(x) share their t, and no coefficient is rounded."""
    if not is_long(terms):
        return terms
    form = {m: c for m, c in terms.items() if m}
    first = form[min(form, key=lambda m: name_of(m[0]))]
    even = all(c in (first, -first) for c in form.values())
    scale = first if even else 1 if first > 0 else -1
    (t,) = hidden.value({m: (1 if c == first else -1) if even else scale * c for m, c in form.items()})
    return {t: scale} | algebra.constant(terms.get((), 0))
