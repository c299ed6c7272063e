"""Random LP, MPS and NL files, in the many spellings that the formats allow."""

import struct

NAMES = [
    "x",
    "y1",
    "x10",
    "x2",
    "e",
    "x_1e",
    "z(1_2)",
    "w[1,-2]",
    "flow#a#b",
    "a_long_name_1",
    "a_long_name_2",
]
NUMERALS = [
    "1",
    "1",
    "2",
    "0",
    "0.5",
    ".3",
    "0.1",
    "7.",
    "1e-3",
    "2.5E+2",
    "1.000000000000e+00",
    "1e20",
    "3e-300",
]
NUMERALS += ["0.29999999999999999", "0.30000000000000000000001", "9007199254740993", "000000000000000000004"]


def numeral(random):
    return random.choice(NUMERALS) if random.random() < 0.6 else repr(round(random.uniform(0, 9), 3))


def signed(random):
    return random.choice(["", "", "-", "+"]) + numeral(random)


def lp_text(random, monomials):
    names, gap = random.sample(NAMES, 5), random.choice(["", " ", " ", "\n "])

    def term(degree):
        factors = [name + random.choice(["", "", "^2", " ^ 3"]) * (degree > 1) for name in names]
        words = [numeral(random)] * random.randint(0, 1) + random.choices(
            factors, k=random.randint(0, degree)
        )
        return random.choice([" ", " * "]).join(words or [names[0]])

    def total(parts):
        signs = random.choices([" +", " -", "\n+", " + -"], [4, 4, 2, 1], k=len(parts))
        return "".join(sign + gap + part for sign, part in zip(signs, parts, strict=True)).removeprefix(" +")

    def body(divisor):
        parts = [term(3 if monomials else 1) for _ in range(random.randint(1, 5))]
        if random.random() < 0.5:
            parts.append(f"[{gap}{total([term(2) for _ in range(random.randint(1, 3))])} ]{divisor}")
        return total(random.sample(parts, len(parts)))

    def row(k):
        sense = random.choice(["<=", ">=", "=", "<", "=>", "=="])
        label, first = random.choices(
            [("", ""), (f"c{k}:", ""), (f"r{k} :", f"{signed(random)} <= ")], [1, 4, 1]
        )[0]
        return (
            f" {label}{first}{names[k % 5]} + {body('')}{gap}{'<=' if first else sense}{gap}{signed(random)}"
        )

    def bound(name):
        low, high = random.choice([signed(random), "-inf"]), random.choice([numeral(random), "+Infinity"])
        forms = "{1} <= {0} <= {2}", "{0} >= {1}", "{0}<={2}", "{2} >= {0}", "{0} free", "{0} = 0.1"
        return " " + random.choice(forms).format(name, low, high)

    lines = ["\\ a comment", random.choice(["Minimize", "max", "min:"])]
    lines += [random.choice([" obj: ", " "]) + body(random.choice(["/2", " / 2"]))]
    lines += [random.choice(["Subject To", "s.t."]), *map(row, range(random.randint(4, 7)))]
    lines += ["Bounds", *map(bound, random.sample(names[:4], 3))]
    for heading in random.sample(["General", "bin", "Semi-Continuous"], 2):
        lines += [heading, " " + " ".join(random.sample(names[:4], random.randint(0, 2)))]
    return "\n".join([*lines, "End", ""])


def _mps_pairs(random, opening, rows):
    pairs = [f"{row} {signed(random)}" for row in rows]
    step = random.randint(1, 2)
    return [f"  {opening} {'  '.join(pairs[k : k + step])}" for k in range(0, len(pairs), step)]


def _mps_matrix(random, heading, names):
    lines = [heading]
    for i, j in {(min(pair), max(pair)): 0 for pair in (random.choices(names, k=2) for _ in range(3))}:
        value = signed(random)
        is_twice = heading.startswith(("QMATRIX", "QCMATRIX")) if i != j else heading.endswith("c0")
        lines += [f" {i} {j} {value}", f" {j} {i} {value}"][: 1 + is_twice]
    return lines


def mps_text(random):
    names, rows = random.sample(NAMES, 4), [f"c{k}" for k in range(4)]
    lines = random.choice(
        [[], ["*SENSE:Maximize"], ["NAME a b", "OBJSENSE", " MAX"], ["OBJSENSE MIN", "NAME"]]
    )
    lines += ["ROWS", *random.sample([" N cost", *(f" {random.choice('LGEe')}  {row}" for row in rows)], 5)]
    lines += [random.choice(["* a $ comment", "* Größe"]), "COLUMNS"]
    for k, name in enumerate(names[: random.choice([2, 4, 4, 4])]):
        entries = _mps_pairs(random, name, random.sample(["cost", *rows], random.randint(1, 4)))
        marked = k < 3 and random.random() < 0.3
        lines += [" M 'MARKER' 'INTORG'", *entries, " M 'MARKER' 'INTEND'"] if marked else entries
    lines += ["RHS", *_mps_pairs(random, random.choice(["", "RHS"]), random.sample(["cost", *rows], 3))]
    lines += ["RANGES", *_mps_pairs(random, "R", random.sample(rows, random.randint(0, 2))), "BOUNDS"]
    own = random.choice(["", "B"])
    for name in names[:3]:
        for kind in random.choice(
            ["UP", "LO UP", "FX", "LI UI", "SC", "SI", "FR", "MI UP", "PL", "BV"]
        ).split():
            value = (
                "" if kind in ("FR", "MI", "PL", "BV") else signed(random) if "L" in kind else numeral(random)
            )
            lines.append(f" {kind} {own or 'B' * (kind == 'SC')} {name} {value}")
    objective = random.choice(["QUADOBJ", "QMATRIX", "QSECTION cost"])
    for heading in random.sample(
        [objective, "QCMATRIX c0", "QCMATRIX c1", "QSECTION c2"], random.randint(0, 3)
    ):
        lines += _mps_matrix(random, heading, names)
    return "\n".join([*lines, "ENDATA", ""])


def _nl_expression(random, variables, depth):
    """As records: a letter, and then integers and numerals."""

    def operands(count):
        return [record for _ in range(count) for record in _nl_expression(random, variables, depth - 1)]

    if depth <= 0 or random.random() < 0.15:
        number = random.choice(["1", "-1", "0", "2", "0.1", "0.10", "-0.7"])
        return [("v", random.randrange(variables))] if random.random() < 0.7 else [("n", number)]
    code, count = random.choice([0, 0, 1, 1, 2, 2, 2, 3, 5, 16, 54, 76, 77]), random.randint(1, 3)
    if code in (3, 5, 76):
        return [
            ("o", code),
            *operands(1),
            ("n", random.choice(["1", "2", "3", "-0.3" if code == 3 else "2.0"])),
        ]
    if code == 54:
        return [("o", code), ("", count), *operands(count)]
    return [("o", code), *operands(1 if code in (16, 77) else 2)]


def _nl_records(random, n, rows, defined):
    def pairs(count):
        return [("", k, signed(random)) for k in random.sample(range(n), count)]

    def limit():
        code = random.randrange(5)
        return (str(code), *(signed(random) for _ in range((2, 1, 1, 0, 1)[code])))

    records = [("S", 4, 1, b"scaling_factor"), *pairs(1), ("S", 0, 1, b"priority"), ("", 0, 3)]
    for k in range(n, n + defined):
        records += [("V", k, k % 2, 0), *pairs(k % 2), *_nl_expression(random, k, 2)]
    for head in random.sample([*(("C", k) for k in range(rows)), ("O", 0, random.randint(0, 1))], rows + 1):
        records += [head, *_nl_expression(random, n + defined, random.randint(0, 4))]
    records += [("d", 1), *pairs(1), ("x", 2), *pairs(2), ("r",), *(limit() for _ in range(rows))]
    records += [("b",), *(limit() for _ in range(n)), ("k", n - 1), *[("", 1)] * (n - 1)]
    return [*records, *(own for k in range(rows) for own in [("J", k, 2), *pairs(2)]), ("G", 0, 1), *pairs(1)]


def _packed(field, order):
    if isinstance(field, bytes):
        return struct.pack(f"{order}i", len(field)) + field
    return (
        struct.pack(f"{order}i", field) if isinstance(field, int) else struct.pack(f"{order}d", float(field))
    )


def nl_bytes(random, binary):
    n, rows, defined, order = 3, random.randint(0, 4), random.randint(0, 3), random.choice("<>")
    header = f"{'gb'[binary]}3 1 1 0\n {n} {rows} 1\n {rows} 1\n 0 0\n 1 1 1\n 0 0 {1 + (order == '>')} 1\n"
    header += f" {random.randint(0, 1)} 1 0 0 0\n {2 * rows} 1\n 0 0\n {defined} 0 0 0 0\n"
    lines = [header.encode()]
    for letter, *fields in _nl_records(random, n, rows, defined):
        if binary:
            lines += [letter.encode(), *(_packed(field, order) for field in fields)]
        else:
            words = " ".join(field.decode() if isinstance(field, bytes) else str(field) for field in fields)
            lines.append(
                f"{letter}{' ' * letter.isdigit()}{words}{random.choice(['', '  #note'])}\n".encode()
            )
    return b"".join(lines)
