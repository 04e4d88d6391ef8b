"""Publish the results of `evaluate.py --paper` for the manual's page on the paper."""

from pathlib import Path

from ..common import files
from ..paper.report import run_experiments
from .publishing import command, write_csv
from .sole import sole_table


@command
def main() -> None:
    """Rewrite the tables of docs/paper.md in docs/tables, and its figures in docs/figures/paper."""
    claims, pictures = run_experiments()
    claims.show()
    for name, picture in pictures.items():
        files.write_bytes(Path("docs/figures/paper") / name, picture)
    write_csv("claims", claims)
    write_csv("sole", sole_table())
