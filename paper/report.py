"""Run every experiment of the paper, and write the results into one folder."""

from ..leaderboard.folder import OutputFolder
from ..leaderboard.plots import png
from ..leaderboard.tables import Table
from .friction_split import friction_split
from .nao import nao
from .planar import pushes, reversals
from .rivals import rivals

EXPERIMENTS = (reversals, pushes, nao, friction_split, rivals)


def run_experiments() -> tuple[Table, dict[str, bytes]]:
    """Return the table of the paper's claims, and each figure as the content of a PNG file."""
    rows = []
    pictures = dict[str, bytes]()
    for experiment in EXPERIMENTS:
        figures, claims = experiment()
        pictures |= {f"{name}.png": png(figure) for name, figure in figures.items()}
        rows += [
            [*claim[:3], {True: "yes", False: "NO", None: ""}[claim.holds]] for claim in claims
        ]
    return Table("The paper's claims", ["claim", "paper", "measured", "holds"], rows), pictures


def reproduce_paper(folder: OutputFolder) -> None:
    """Print the claims, and write them and the figures."""
    claims, pictures = run_experiments()
    claims.show()
    folder.write(pictures | {"claims.md": claims.markdown().encode()})
    print(f"The figures and claims.md are in {folder.path}")
