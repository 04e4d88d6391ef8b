"""Every experiment of the paper, into one folder."""

from pathlib import Path

from ...common import files
from ...leaderboard.plots import save
from ...leaderboard.tables import Table
from .friction_split import friction_split
from .nao import nao
from .planar import pushes, reversals
from .rivals import rivals

EXPERIMENTS = (reversals, pushes, nao, friction_split, rivals)


def reproduce_paper(folder: Path) -> Table:
    """Write the figures and claims.md, and print the claims."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for experiment in EXPERIMENTS:
        figures, claims = experiment()
        for name, figure in figures.items():
            save(figure, folder / f"{name}.png")
        rows += [
            [*claim[:3], {True: "yes", False: "NO", None: ""}[claim.holds]] for claim in claims
        ]
    table = Table("The paper's claims", ["claim", "paper", "measured", "holds"], rows)
    files.write_text(folder / "claims.md", table.markdown())
    table.show()
    print(f"The figures and claims.md are in {folder}")
    return table
