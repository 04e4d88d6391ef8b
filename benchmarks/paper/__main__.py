"""The manual's page on the paper: what `evaluate.py --paper` makes, published."""

from pathlib import Path

from ..publishing import command, write_csv
from .report import reproduce_paper
from .sole import sole_table


@command
def main() -> None:
    """Rewrite its tables in docs/tables and the figures in docs/figures/paper."""
    folder = Path("docs/figures/paper")
    write_csv("claims", reproduce_paper(folder))
    (folder / "claims.md").unlink()
    write_csv("sole", sole_table())
