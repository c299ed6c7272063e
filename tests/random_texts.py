"""Random .gms and .pop files, with the coincidences that decide what becomes a node, and with slips."""

import random

NUMERALS = ["1", "1", "1.0", "2", "0.5", "3", "0.3", "0.1", "7.25", ".5", "4.", "1e-3", "2.5E+2", "10"]
RARE_NUMERALS = ["0", "0.29999999999999999", "0.30000000000000004", "1e-30", "1e100", "1e300", "1" * 40]
SLIPS = [
    *"()[]+-*/^,;.=#\"'\n ²é",
    "**",
    "..",
    "<=",
    "=e=",
    "sqr",
    "power(",
    "inf",
    "1e999",
    "0",
    "min",
    "pi",
]


class Author:
    """`plain` texts hold only what arrays can read. The names are the seed's own, and so are the nodes."""

    def __init__(self, seed, plain=False):
        self.random, self.plain, self.sums = random.Random(seed), plain, []
        self.names = [f"v{seed}_{k}" for k in range(3)] + [
            f"w{seed}a",
            f"a_rather_long_name_of_{seed}_" + "q" * 12,
        ]

    def sometimes(self, share):
        return self.random.random() < share

    def rarely(self):
        return not self.plain and self.sometimes(0.02)

    def numeral(self):
        return self.random.choice(RARE_NUMERALS if self.rarely() else NUMERALS)

    def factor(self, depth):
        choice, power = self.random.choice, self.random.choice(["^", "**", " ** "])
        if self.rarely():
            return choice(["sqrt(2)", "abs({})", "-{}", "{}^0", "1/({} + 1)", "pi"]).format(
                choice(self.names)
            )
        if depth and self.sometimes(0.4):
            forms = "({})", "({})", "({})", "sqr({})", "POWER({}, 3)", "power({},1)", f"({{}}){power}2"
            return choice(forms).format(self.sum(depth - 1))
        atom = choice(self.names) if self.sometimes(0.6) else choice([self.numeral(), "(-1)", "(-0.5)"])
        return atom + power + choice(["2", "3", "1", "2.0"]) if self.sometimes(0.15) else atom

    def product(self, depth):
        text = self.factor(depth)
        while self.sometimes(0.4):
            text += f"/{self.numeral()}" if self.sometimes(0.2) else f"*{self.factor(depth)}"
        return text

    def sum(self, depth):
        if (known := [text for own, text in self.sums if own <= depth]) and self.sometimes(0.2):
            return self.random.choice(known)
        text = self.random.choice(["", "", "-", "+ "]) + self.product(depth)
        while self.sometimes(0.55):
            text += self.random.choice([" + ", "-", " - ", " +\n ", " + -", "- -"]) + self.product(depth)
        self.sums.append((depth, text))
        return text

    def constant(self):
        if self.rarely():
            return self.random.choice(["inf", "-inf", "sqrt(2)", f"{self.names[0]} - {self.names[0]}"])
        return self.random.choice(["{}", "-{}", "{}/3", "({} - 2)"]).format(self.numeral())

    def spoiled(self, lines):
        if self.rarely():
            self.random.shuffle(lines)
        text = "\n".join(lines) + self.random.choice(["", "\n", " "])
        while not self.plain and self.sometimes(0.35):
            at = self.random.randrange(len(text))
            slip = self.random.choice(SLIPS) if self.sometimes(0.7) else ""
            text = text[:at] + slip + text[at + self.random.randrange(3) :]
        return text

    def gms(self):
        choice, names, rows = (
            self.random.choice,
            self.names,
            [f"e{k}" for k in range(self.random.randint(1, 4))],
        )
        comma = choice([",", ", ", "\n  ", "\n ,", " 'a; b'\n"])
        lines = ["* sparsepop numerals are doubles"] * (not self.plain and self.sometimes(0.2))
        lines += ["* sparsepop objective goal own"] * self.sometimes(0.5)
        lines += [f"Variables {comma.join(['goal', *names])};", f"Integer Variables {choice(names).upper()};"]
        lines.append(f"Equations {comma.join([*rows, 'own'])};")
        for row in rows:
            relation = "=n=" if self.rarely() else choice(["=e=", "=L=", "=G="])
            left = "sqr(goal - 1)" if self.rarely() else self.sum(2)
            lines += [f"{row}.. {left} {relation} {self.sum(choice([0, 0, 1]))};"]
            lines += ["* a comment"] * self.sometimes(0.1)
        lines.append(f"own.. goal =e= {self.sum(2)};")
        while self.sometimes(0.8):
            lines.append(f"{choice(names)}.{choice(['lo', 'UP', 'fx', 'l'])} = {self.constant()};")
        lines.append(f"Model m / {'e0, own' if self.sometimes(0.1) else 'all'} /;")
        return self.spoiled([*lines, f"Solve m using minlp {choice(['minimizing', 'maximizing'])} goal;"])

    def pop(self):
        choice = self.random.choice
        self.names[2:4] = f"{self.names[2]}[1, 2]", f'"{self.names[3]} #+"'
        lines = ["# sparsepop numerals are doubles"] * (not self.plain and self.sometimes(0.2))
        lines += ["variables " + choice([", ", ",\n ", " "]).join(self.names[::-2])] * self.sometimes(0.7)
        lines += [choice(["minimize ", "max: ", "min:\n "]) + self.sum(2), choice(["subject to", "s.t.:"])]
        while self.sometimes(0.8):
            lines.append(self.constraint() + choice(["", "", ";", " # x <= 1", "\n"]))
        return self.spoiled(lines + [f"{choice(['binary', 'int'])} {self.names[0]}"] * self.sometimes(0.3))

    def constraint(self):
        choice, name = self.random.choice, self.random.choice(self.names)
        if self.rarely():
            return f"soc({self.sum(1)}, [{self.sum(1)},\n {name}])"
        sides = [choice([self.sum(2), self.sum(0), self.constant(), name]) for _ in range(choice([2, 2, 3]))]
        if self.sometimes(0.3):
            sides = [self.constant(), name, self.constant()][choice([0, 1]) :]
        return choice([" <= ", ">=", " == ", " ≤\n"]).join(sides)
