"""The manual's page on the paper: what `evaluate.py --paper` makes, published."""

from pathlib import Path

from ..paper.report import reproduce_paper
from ..paper.sole import sole_table
from .publishing import command, fill_block


@command
def main() -> None:
    """Rewrite the claims in docs/paper.md and the figures in docs/figures/paper."""
    folder = Path("docs/figures/paper")
    fill_block("claims", reproduce_paper(folder).markdown())
    (folder / "claims.md").unlink()
    fill_block("sole", sole_table().markdown())
