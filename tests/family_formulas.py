"""The published formulas as plain loops. x[1] .. x[n] are the variables, and x[0] = x[n + 1] = 0."""

import math
from functools import partial


def span(first, last, step=1):
    return range(first, last + 1, step)


def wood(x, starts):
    return sum(
        100 * (x[i + 1] - x[i] ** 2) ** 2
        + (1 - x[i]) ** 2
        + 90 * (x[i + 3] - x[i + 2] ** 2) ** 2
        + (1 - x[i + 2]) ** 2
        + 10 * (x[i + 1] + x[i + 3] - 2) ** 2
        + 0.1 * (x[i + 1] - x[i + 3]) ** 2
        for i in starts
    )


def singular(x, starts):
    return sum(
        (x[i] + 10 * x[i + 1]) ** 2
        + 5 * (x[i + 2] - x[i + 3]) ** 2
        + (x[i + 1] - 2 * x[i + 2]) ** 4
        + 10 * (x[i] - x[i + 3]) ** 4
        for i in starts
    )


def generalized_rosenbrock(x, n):
    return 1 + sum(100 * (x[i] - x[i - 1] ** 2) ** 2 + (1 - x[i]) ** 2 for i in span(2, n))


def broyden_tridiagonal(x, n):
    return sum(((3 - 2 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + 1) ** 2 for i in span(1, n))


def broyden_banded(x, n):
    def neighbours(i):
        return sum(x[j] * (1 + x[j]) for j in span(max(1, i - 5), i + 1) if j != i)

    return sum((x[i] * (2 + 5 * x[i] ** 2) + 1 - neighbours(i)) ** 2 for i in span(1, n))


def brybnd(x, n):
    total = 0
    for i in span(1, n):
        own, earlier = (2, 3) if 6 <= i <= n - 2 else (3, 2)
        before = sum(x[j] + x[j] ** earlier for j in span(max(1, i - 5), i - 1))
        total += (2 * x[i] + 5 * x[i] ** own - before - x[i + 1] - x[i + 1] ** 2) ** 2
    return total


def bdqrtic(x, n):
    return sum(
        (3 - 4 * x[i]) ** 2 + (sum((k + 1) * x[i + k] ** 2 for k in range(4)) + 5 * x[n] ** 2) ** 2
        for i in span(1, n - 4)
    )


def beale(x, n):
    return sum(
        (1.5 - x[i] * (1 - x[i + 1])) ** 2
        + (2.25 - x[i] * (1 - x[i + 1] ** 2)) ** 2
        + (2.625 - x[i] * (1 - x[i + 1] ** 3)) ** 2
        for i in span(1, n, 2)
    )


def brownal(x, n):
    return sum((x[i] + sum(x) - (n + 1)) ** 2 for i in span(1, n - 1)) + (math.prod(x[1:-1]) - 1) ** 2


def curly(width, x, n):
    sums = [sum(x[j] for j in span(i, min(i + width, n))) for i in span(1, n)]
    return sum(q * (q * (q * q - 20) - 0.1) for q in sums)


def dixmaan(letter, x, n):
    k, column = divmod("abcdefghijkl".index(letter), 4)
    beta, gamma, m = (0, 0.0625, 0.125, 0.26)[column], (0.125, 0.0625, 0.125, 0.26)[column], n // 3
    return (
        1
        + sum(x[i] ** 2 * (i / n) ** k for i in span(1, n))
        + sum(beta * x[i] ** 2 * (x[i + 1] + x[i + 1] ** 2) ** 2 for i in span(1, n - 1))
        + sum(gamma * x[i] ** 2 * x[i + m] ** 4 for i in span(1, 2 * m))
        + sum(gamma * x[i] * x[i + 2 * m] * (i / n) ** k for i in span(1, m))
    )


def edensch(x, n):
    return 16 + sum(
        (x[i] - 2) ** 4 + (x[i] * x[i + 1] - 2 * x[i + 1]) ** 2 + (x[i + 1] + 1) ** 2 for i in span(1, n - 1)
    )


def freuroth(x, n):
    return sum(
        (-13 + x[i] + ((5 - x[i + 1]) * x[i + 1] - 2) * x[i + 1]) ** 2
        + (-29 + x[i] + ((x[i + 1] + 1) * x[i + 1] - 14) * x[i + 1]) ** 2
        for i in span(1, n - 1)
    )


def integral_equation(x, n):
    h, total = 1 / (n + 1), 0
    for i in span(1, n):
        before = sum(j * h * (x[j] + j * h + 1) ** 3 for j in span(1, i))
        after = sum((1 - j * h) * (x[j] + j * h + 1) ** 3 for j in span(i + 1, n))
        total += (x[i] + h * ((1 - i * h) * before + i * h * after) / 2) ** 2
    return total


def morebv(x, n):
    h = 1 / (n + 1)
    return sum(
        (2 * x[i] - x[i - 1] - x[i + 1] + h * h * (x[i] + i * h + 1) ** 3 / 2) ** 2 for i in span(1, n)
    )


def ncvxbqp(number, x, n):
    convex = {1: n // 4, 2: n // 2, 3: n // 4 * 3}[number]
    return sum(
        (i if i <= convex else -i) * (x[i] + x[(2 * i - 1) % n + 1] + x[(3 * i - 1) % n + 1]) ** 2 / 2
        for i in span(1, n)
    )


def nondquar(x, n):
    ends = (x[1] - x[2]) ** 2 + (x[n - 1] - x[n]) ** 2
    return ends + sum((x[i] + x[i + 1] + x[n]) ** 4 for i in span(1, n - 2))


def sparsqur(x, n):
    return sum(
        i / 2 * sum(x[(k * i - 1) % n + 1] ** 2 / 2 for k in (1, 2, 3, 5, 7, 11)) ** 2 for i in span(1, n)
    )


def tridiagonal2(x, n):
    return sum((x[i] * x[i + 1] - 1) ** 2 + 0.1 * (x[i] + 1) * (x[i + 1] + 1) for i in span(1, n - 1))


def vardim(x, n):
    s = sum(i * x[i] for i in span(1, n)) - n * (n + 1) / 2
    return sum((x[i] - 1) ** 2 for i in span(1, n)) + s**2 + s**4


def watson(x, n):
    total = x[1] ** 2 + (x[2] - x[1] ** 2 - 1) ** 2
    for t in (i / 29 for i in span(1, 29)):
        slope = sum((j - 1) * x[j] * t ** (j - 2) for j in span(2, n))
        total += (slope - sum(x[j] * t ** (j - 1) for j in span(1, n)) ** 2 - 1) ** 2
    return total


def zakharov(x, n):
    s = sum(0.5 * i * x[i] for i in span(1, n))
    return sum(v * v for v in x) + s**2 + s**4


def from_first(term):
    """(x1 - 1)^2, and a term for each later variable."""
    return lambda x, n: (x[1] - 1) ** 2 + sum(term(x, i) for i in span(2, n))


def over(term, short=0, step=1):
    return lambda x, n: sum(term(x, i) for i in span(1, n - short, step))


NAMED = (
    *(bdqrtic, beale, brownal, broyden_banded, broyden_tridiagonal, brybnd, edensch, freuroth, morebv),
    *(generalized_rosenbrock, integral_equation, nondquar, sparsqur, tridiagonal2, vardim, watson, zakharov),
)
FORMULAS = {
    **{formula.__name__: formula for formula in NAMED},
    **{f"curly{width}": partial(curly, width) for width in (10, 20, 30)},
    **{f"dixmaan{letter}": partial(dixmaan, letter) for letter in "abcdefghijkl"},
    **{f"ncvxbqp{number}": partial(ncvxbqp, number) for number in (1, 2, 3)},
    "arwhead": lambda x, n: sum(3 - 4 * x[i] + (x[i] ** 2 + x[n] ** 2) ** 2 for i in span(1, n - 1)),
    "biggsb1": lambda x, n: from_first(lambda x, i: (x[i] - x[i - 1]) ** 2)(x, n) + (1 - x[n]) ** 2,
    "chained_singular": lambda x, n: singular(x, span(1, n - 3, 2)),
    "chained_wood": lambda x, n: 1 + wood(x, span(1, n - 3, 2)),
    "cube": from_first(lambda x, i: 100 * (x[i] - x[i - 1] ** 3) ** 2),
    "dixon3dq": lambda x, n: from_first(lambda x, i: (x[i] - (x[i + 1] if i < n else 1)) ** 2)(x, n),
    "dixon_price": from_first(lambda x, i: i * (2 * x[i] ** 2 - x[i - 1]) ** 2),
    "dqdrtic": over(lambda x, i: x[i] ** 2 + 100 * (x[i + 1] ** 2 + x[i + 2] ** 2), short=2),
    "dqrtic": over(lambda x, i: (x[i] - i) ** 4),
    "engval1": over(lambda x, i: (x[i] ** 2 + x[i + 1] ** 2) ** 2 + 3 - 4 * x[i], short=1),
    "extrosnb": from_first(lambda x, i: 100 * (x[i] - x[i - 1] ** 2) ** 2),
    "fletchcr": over(lambda x, i: 100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2, short=1),
    "genrose": generalized_rosenbrock,
    "hanging_chain": over(lambda x, i: x[i + 1], step=2),
    "hiebert": over(lambda x, i: (x[i] - 10) ** 2 + (x[i] * x[i + 1] - 50000) ** 2, step=2),
    "liarwhd": over(lambda x, i: 4 * (x[i] ** 2 - x[1]) ** 2 + (x[i] - 1) ** 2),
    "nondia": from_first(lambda x, i: 100 * (x[1] - x[i - 1] ** 2) ** 2),
    "nonscomp": from_first(lambda x, i: 4 * (x[i] - x[i - 1] ** 2) ** 2),
    "penalty1": lambda x, n: sum((v - 1) ** 2 for v in x[1:-1]) / 1e5 + (sum(v * v for v in x) - 0.25) ** 2,
    "powellsg": lambda x, n: singular(x, span(1, n, 4)),
    "power": lambda x, n: sum(i * x[i] ** 2 for i in span(1, n)) ** 2,
    "qing": over(lambda x, i: (x[i] ** 2 - i) ** 2),
    "quartc": over(lambda x, i: (x[i] - i) ** 4),
    "srosenbr": over(lambda x, i: 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2, step=2),
    "staircase": over(lambda x, i: (sum(x[1 : i + 1]) - i) ** 2),
    "styblinski_tang": over(lambda x, i: 0.5 * (x[i] ** 4 - 16 * x[i] ** 2 + 5 * x[i])),
    "tquartic": from_first(lambda x, i: (x[1] ** 2 - x[i] ** 2) ** 2),
    "tridia": from_first(lambda x, i: i * (2 * x[i] - x[i - 1]) ** 2),
    "woods": lambda x, n: wood(x, span(1, n, 4)),
}
FORMULAS |= {
    f"{name}_balls": FORMULAS[name]
    for name in ("chained_wood", "generalized_rosenbrock", "broyden_tridiagonal")
}
