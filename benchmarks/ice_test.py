"""The published ice test: ours beside Unitree's three policies, on Unitree's scene."""

import dataclasses
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import tyro

from ..leaderboard.ice import reports, views
from ..leaderboard.ice.board import rank_controllers
from ..leaderboard.ice.results import IceResults, find_ice_results, save_ice_results
from ..leaderboard.ice.trials import HARDSHIPS
from ..leaderboard.tables import Table
from ..walking.exported.policy import ExportedPolicy
from ..walking.simulator import Simulator
from .loop_cost import loop_cost
from .publishing import Output, command, hardware

RESULTS = Path("docs/results/ice-test")
SEED = 8  # the gains were searched on other seeds
POLICIES = ("unitree_rl_lab", "unitree_rl_mjlab", "unitree_rl_mjlab_2026")
TRAINED_FRICTION = 0.3  # the least in the configs of both frameworks
CONTACTS = {"elliptic": False, "makers": True}
HEADLINE: dict[str, Callable[[views.Row], str]] = {
    "trained for μ": lambda row: f"≥ {row['trained_friction']}" if row["trained_friction"] else "–",
    "speed at μ 0.8 [m/s]": lambda row: views.speed(row, 0.8),
    "at 0.15": lambda row: views.speed(row, 0.15),
    "at 0.07": lambda row: views.speed(row, 0.07),
    "slide at 0.15 [mm/s]": lambda row: views.number(row["slide_0.15"], ".0f", 1e3),
    "push ahead at 0.8 [m/s]": lambda row: f"{row['push_ahead_0.8']:g}",
    "sideways": lambda row: f"{row['push_sideways_0.8']:g}",
    "power [W]": lambda row: f"{row['power_0.8']:.0f}",
}


def _tables(path: Path) -> tuple[list[views.Row], list[Table]]:
    results = find_ice_results(path)
    assert results, "they are committed"
    rows = views.data_rows(results, "ours")
    return rows, [dataclasses.replace(one, details="") for one in views.tables(results, rows)]


def tables(folder: Path) -> dict[str, Table]:
    """The manual's blocks, from the stored results."""
    rows, (speeds, pushes, _) = _tables(folder / "elliptic.json")
    cells = [[row["entrant"], *(cell(row) for cell in HEADLINE.values())] for row in rows]
    headline = Table("On ice", ["controller", *HEADLINE], cells)
    return {"ice-speeds": speeds, "ice-pushes": pushes, "ice-headline": headline}


def _without_films(results: IceResults) -> IceResults:
    for card in results.entrants.values():
        card.parts["speed_0.8"]["film"] = []
    protocol = dataclasses.replace(results.protocol, scene=Path(results.protocol.scene).name)
    return dataclasses.replace(results, protocol=protocol)


@command
def main(
    scene: tyro.conf.Positional[Path],
    policies: tyro.conf.Positional[Path],
    output: Output,
    seed: int = SEED,
) -> None:
    """Rank on SCENE the three policies whose folders are in POLICIES. It resumes from --out."""
    with warnings.catch_warnings(action="ignore"):  # the choices are those of their own runners
        theirs = {
            name: ExportedPolicy(policies / name, scene, trained_friction=TRAINED_FRICTION)
            for name in POLICIES
        }
    for name, policy in theirs.items():
        policy.command(0.5)
        cost = loop_cost(Simulator(scene, **HARDSHIPS), policy, 20.0)
        print(f"The loop around {name} costs {cost.loop:.2f} times its mj_steps.")
    folder = RESULTS if output.publish else output.out
    for contacts, makers in CONTACTS.items():
        out = output.out / f"ice-test-{contacts}"
        for name, one in {"ours": "ours", **theirs}.items():
            began, how = time.monotonic(), {"out": out, "resume": True, "verbose": False}
            rank_controllers({name: one}, scene, seed=seed, makers_contacts=makers, **how)  # type: ignore[arg-type]
            print(f"{name} took {time.monotonic() - began:.0f} s on {hardware()}.", flush=True)
        results = find_ice_results(out)
        assert results, "they were just written"
        if not makers:
            rows = views.data_rows(results, None)
            rivals = (row for row in rows if row["entrant"] != "ours")
            best = min(rivals, key=lambda row: row["onto_ice"] or 1)["entrant"]
            reports.write_ice_film(results, ["ours", best], output.place("onto-ice.gif"))
            output.picture("ice-test", reports.figure_of("ranking", rows), dpi=150)
        folder.mkdir(parents=True, exist_ok=True)
        save_ice_results(folder / f"{contacts}.json", _without_films(results))
    for name, table in tables(folder).items():
        output.table(name, table)
    output.data("ice-makers-contacts", _tables(folder / "makers.json")[1][0])
