"""The arithmetic of the first two releases, frozen: it multiplied a model out in doubles as it was typed.

Their certificates and side files are about those very doubles, with hidden variables in the order of their
hashes. `replay.py` does a problem's history again in this arithmetic, and `statements.py` makes the system.

Nothing here may be improved. The stored files in the tests hold it still.
"""
