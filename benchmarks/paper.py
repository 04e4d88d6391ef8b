"""The manual's page on the paper: what `evaluate.py --paper` makes, published."""

from pathlib import Path

from ..paper.report import reproduce_paper
from ..paper.sole import sole_table
from .publishing import command, write_csv


@command
def main() -> None:
    """Rewrite its tables in docs/tables and the figures in docs/figures/paper."""
    folder = Path("docs/figures/paper")
    write_csv("claims", reproduce_paper(folder))
    (folder / "claims.md").unlink()
    write_csv("sole", sole_table())
