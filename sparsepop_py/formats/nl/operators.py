"""The codes of the operators that both readers of .nl files know by name."""

PLUS, MINUS, TIMES, DIVIDE, LESS, NEGATE, SUM, PIECEWISE, SQUARE = 0, 1, 2, 3, 6, 16, 54, 64, 77
POWERS = 5, 76, 78
"""The general one, that with a constant exponent, and that with a constant base."""
