"""The `sparsepop` command. Each subcommand imports what it needs, since that is most of a short run."""

from sparsepop_py.cli.dispatch import main

__all__ = ["main"]
