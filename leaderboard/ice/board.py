"""The ice test from Python."""

import contextlib
import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from matplotlib.figure import Figure

from ...common import checks, files
from ...common.jobs import usable_cores
from ...robots.loading import locate
from ...walking.scene import load_scene
from ...walking.simulator import check_torque_limits
from ..board import Board, by_name, warn_caller
from ..running import check_names
from . import reports, views
from .entrants import ControllerSource
from .results import IceResults, open_ice_results, save_ice_results
from .running import run_ice_test
from .trials import IceProtocol, content_of


class IceBoard(Board):
    def __init__(self, results: IceResults, rival: str | None = None) -> None:
        self._ice, self._against = results, rival
        self.rows, self.curves = views.data_rows(results, rival), []

    def __str__(self) -> str:
        shown = views.tables(self._ice, self.rows)[: 2 if self._against is None else 3]
        return "\n\n".join(table.text() for table in shown if table.rows or table.remarks)

    __repr__ = __str__

    def against(self, rival: str) -> "IceBoard":
        return IceBoard(self._ice, rival)

    def to_latex(self) -> str:
        return reports.latex_table(self._ice, self.rows)

    def figure(self, kind: str = "ranking") -> Figure:
        return reports.figure_of(kind, self.rows)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        path = Path(folder) / "results.json"
        with files.claimed(path.parent):
            merged = open_ice_results(path, self._ice, overwrite)
            stored = merged.entrants if path.exists() and not overwrite else None
            check_names([*self._ice.entrants], [*merged.entrants])
            for name, card in (*self._ice.entrants.items(), *self._ice.reruns.items()):
                merged = merged.with_card(name, card)
            save_ice_results(path, merged)
            if merged.entrants != stored:  # the old video shows other walks
                (path.parent / reports.FILM).unlink(missing_ok=True)
            reports.write_ice_reports(merged, path.parent, self._against)


def ice_protocol(
    scene: str | os.PathLike[str], seeds: int, seed: Any, makers_contacts: bool
) -> IceProtocol:
    drawn = secrets.randbelow(2**32) if seed == "random" else seed
    return IceProtocol(locate(scene)[0], content_of(scene), seeds, drawn, makers_contacts)


def rank_controllers(
    controllers: Mapping[str, Any] | Sequence[str],
    scene: str | os.PathLike[str] = "g1",
    seeds: int = 5,
    seed: int | Literal["random"] = 0,
    *,
    makers_contacts: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    verbose: bool = True,
) -> Board:
    """The ice test: walk a humanoid's controllers on slippery floors, and push them.

    Each row has `speed_0.8`, `slide_0.8` and `power_0.8`, and the same for μ 0.2, 0.15, 0.1 and
    0.07; `onto_ice`; and `push_ahead_0.8`, with `back` and `sideways`, and for μ 0.15. A controller
    that raises, returns NaN or dies is listed with its error, and a warning; the others go on.

    Args:
        controllers: A list of names, or a dict from the name in the table to what walks: `"ours"`,
            an exported policy's folder, `"module:attribute"`, a controller as `Simulator.run` takes
            it, or a class or a function that makes one from the scene.
        scene: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml. It must state
            its motors' torque limits.
        seeds: How many walks each speed and each ice gets. All controllers get the same ones.
        seed: Which set of walks. `"random"` draws one, which the board's title then gives.
        makers_contacts: Keep the file's friction cone, as in `Simulator`.
        workers: The processes that share the walks; by default one for each core. Results do not
            depend on it.
        ray: The address of a Ray cluster to run on, or `"local"` for a new one.
        out: A folder in which each part is saved as it ends, with the reports and a film.
        resume: Skip the parts that `out` already holds. A controller is refused if it has changed,
            or if it cannot be made and so cannot be compared.
        overwrite: Drop what `out` holds.
        verbose: Print the progress.
    """
    named = by_name("controllers", controllers)
    if not named:
        raise ValueError('there are no controllers to rank; give at least one, such as ["ours"]')
    sources = {name: ControllerSource.of(name, one) for name, one in named.items()}
    count = checks.whole_number("workers", usable_cores() if workers is None else workers, 1)
    if resume and (out is None or seed == "random"):
        raise ValueError("resume needs the out= and the seed= of the run to go on with; give both")
    protocol = ice_protocol(scene, seeds, seed, makers_contacts)
    check_torque_limits(load_scene(scene))
    path = Path(out).absolute() / "results.json" if out else None
    how: dict[str, Any] = {"ray": ray, "talk": verbose, "resume": resume, "overwrite": overwrite}
    with files.claimed(path.parent) if path else contextlib.nullcontext():
        results = run_ice_test(protocol, sources, path, warn_caller, workers=count, **how)
        if path:
            reports.write_ice_reports(results, path.parent, None)
    return IceBoard(results)
