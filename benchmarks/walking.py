"""`WalkingController` in a maker's own scene, with all the hardships and a delay of 4 ms."""

import dataclasses
import functools
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tyro

from ..common.jobs import run_jobs, usable_cores
from ..leaderboard.tables import Table, percent
from ..robots.reader.build import LEAST_ARMATURE
from .makers_scene import SLIP, TIMESTEP, Conditions, Scene, Walk
from .publishing import Output, command, hardware
from .scaling import resident_megabytes
from .walking_film import write_film

FIRST_SEED = 5 * 10**6  # the gains were searched on seeds below a million
Command = tuple[float, float, float]
FOLLOWED: list[tuple[float, Command]] = [
    *((0.8, one) for one in ((0.55, 0, 0), (0.9, 0, 0), (-0.4, 0, 0), (0, 0.12, 0), (0, 0, 0.8))),
    *((0.2, one) for one in ((0.2, 0, 0), (0, 0, 0.3))),
]
UNITS = ("m/s ahead", "m/s sideways", "rad/s")
RUNS, WILDEST, WALK_TIME = 5, 3.0, 20.0
DIRECTIONS, PHASES, PUSH_STEP, PUSHED_FRICTION = 8, 8, 0.05, 0.4
PUSHED_WHILE = {"standing": 0.0, "walking at 0.25 m/s": 0.25, "at 0.5 m/s": 0.5}


@functools.cache
def scene_of(path: Path) -> Scene:
    with warnings.catch_warnings(action="ignore"):  # of too little armature
        return Scene(path, friction=0.8)


def each(job: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [
        result
        for _, result in sorted(run_jobs(job, jobs, usable_cores(), None), key=lambda one: one[0])
    ]


def follow(path: Path, conditions: Conditions, asked: Command, seed: int) -> list[float]:
    """The three mean speeds and the seconds to stop; NaN after a fall."""
    walk = Walk(scene_of(path), conditions, FIRST_SEED + seed)
    walk.run(1.0)
    walk.controller.command(*asked)
    walk.run(5.0)
    travel, turned = walk.travel, walk.turned
    walk.run(4.0)
    speed, rate, told = (walk.travel - travel) / 4, (walk.turned - turned) / 4, walk.data.time
    walk.controller.command()
    while walk.controller.state != "standing" and walk.data.time < told + 9 and walk.run(0.02):
        pass
    stopped = walk.data.time - told
    stands = walk.run(1.0) and walk.controller.state == "standing"
    return [speed.real, speed.imag, rate, stopped] if stands else [np.nan] * 4


def following(path: Path) -> Table:
    rows = []
    for friction, asked in [*FOLLOWED, (0.8, (WILDEST, 0, 0))]:
        found = np.array(
            each(follow, [(path, Conditions(friction), asked, k) for k in range(RUNS)])
        )
        axis = int(np.flatnonzero(asked)[0])
        got = f"{np.nanmin(found[:, axis]):.2f} to {np.nanmax(found[:, axis]):.2f}"
        falls = str(np.isnan(found[:, 0]).sum())
        told, stop = f"{asked[axis]:g} {UNITS[axis]}", f"{np.nanmax(found[:, 3]):.1f}"
        rows.append([str(friction), told, got, stop, falls])
    header = ["μ", "command", "followed", "slowest stop [s]", "falls"]
    return Table("Following", header, rows, f"{RUNS} runs each.")


def wander(path: Path, conditions: Conditions, seed: int) -> tuple[bool, list[float]]:
    """Abrupt commands on a random floor: wild ones, gentle ones and stops."""
    rng = np.random.default_rng([seed, 1])
    conditions = dataclasses.replace(conditions, friction=0.2 * 4 ** rng.uniform())
    walk = Walk(scene_of(path), conditions, FIRST_SEED + seed)
    while walk.data.time < WALK_TIME and not walk.fell:
        scale = rng.choice([WILDEST, 0.5, 0.0], p=[0.6, 0.3, 0.1])
        walk.controller.command(*scale * rng.uniform(-1, 1, 3) * (rng.random(3) < 0.7))
        walk.run(rng.uniform(0.1, 3.0))
    return walk.fell, walk.slides


def wandering(path: Path, walks: int) -> Table:
    cases = {
        "the maker's contacts": (Conditions(0), walks),
        "the elliptic cone": (Conditions(0, elliptic=True), walks),
        "that, and a delay of 16 ms": (Conditions(0, delay=0.016, elliptic=True), walks // 5),
    }
    rows, slip = [], SLIP * scene_of(path).height
    for name, (conditions, count) in cases.items():
        found = each(wander, [(path, conditions, seed) for seed in range(count)])
        slides = np.concatenate([one[1] for one in found])
        slipped = percent((slides > slip).mean(), 2) if conditions.elliptic else "not counted"
        row = [name, str(count), str(sum(one[0] for one in found)), f"{len(slides):,}", slipped]
        rows.append([*row, f"{1e3 * np.median(slides):.1f}"])
    header = ["with", "walks", "falls", "steps", "slips", "median slide [mm]"]
    note = f"A slip is a corner of the stance sole that moves more than {1e3 * slip:.1f} mm."
    return Table("Random commands", header, rows, note)


def drift(path: Path, seed: int) -> float:
    """How far [m] a corner of a sole moves in 60 s of standing; NaN if it steps or falls."""
    walk = Walk(scene_of(path), Conditions(0.2), FIRST_SEED + seed)
    walk.run(2.0)
    before = walk.feet()
    stands = all(walk.run(0.1) and walk.controller.state == "standing" for _ in range(600))
    return float(np.linalg.norm(walk.feet() - before, axis=2).max()) if stands else np.nan


def largest_push(path: Path, speed: float, way: complex) -> float:
    """The size [m/s] up to which every push tried is survived, at each moment of two steps."""
    walks = []
    for phase in range(PHASES if speed else 2):
        walk = Walk(scene_of(path), Conditions(PUSHED_FRICTION), FIRST_SEED + phase)
        walk.controller.command(speed)
        walk.run(1.5 + bool(speed) * (1.2 + 0.57 * phase / PHASES))
        walks.append(walk.copy())
    size = PUSH_STEP * (1 + 3 * (not way.imag))
    while all(
        (one := walk.copy()).push((size + PUSH_STEP) * way) and one.run(2.0) for walk in walks
    ):
        size += PUSH_STEP
    return size if size > PUSH_STEP * (1 + 3 * (not way.imag)) else 0.0


def pushes(path: Path, output: Output) -> None:
    ways = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS).round(9)
    rings = {
        name: each(largest_push, [(path, speed, complex(way)) for way in ways])
        for name, speed in PUSHED_WHILE.items()
    }
    title = f"Push survived at the worst moment, μ = {PUSHED_FRICTION} [m/s]"
    sides = ["ahead", "left", "back", "right"]
    rows = output.pushes("walking-pushes", rings, sides, title=title, rlim=(0, 0.7))
    output.table("walking-pushes", Table("Push survived [m/s]", ["pushed while", *sides], rows))


def costs(path: Path) -> str:
    """A tick and an `mj_step` are timed in turns, in one walk."""
    walk, spent = Walk(scene_of(path), Conditions(0.8), FIRST_SEED), [0.0, 0.0]
    walk.controller.command(0.4, 0.0, 0.3)
    walk.run(3.0)

    def timed(place: int, call: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        result = call(*arguments)
        spent[place] += time.perf_counter() - began
        return result

    walk.tick, walk.step = (
        functools.partial(timed, *one) for one in enumerate((walk.tick, walk.step))
    )
    held = [resident_megabytes() for _ in range(60) if walk.run(1.0)]
    tick, step = (1e6 * one / (len(held) / TIMESTEP) for one in spent)
    return (
        f"A call of `tick` took {tick / step:.1f} times as long as an `mj_step` of that scene "
        f"({tick:.0f} and {step:.0f} µs, on {hardware()}). In a walk of {len(held)} s the "
        f"process grew by {held[-1] - held[0]:.1f} MB."
    )


def other_robots(paths: Sequence[Path]) -> Table:
    """The table of other robots, each of which stands, walks a curve and stops."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{path.parent.name}/{path.name}": path for path in paths}
        for name, path in list(files.items()):
            scene = scene_of(path)
            least = LEAST_ARMATURE * scene.mass * scene.height**2
            if path.suffix == ".xml" and not scene.model.dof_armature.any():
                remedy = f'<default><joint armature="{least:.2g}"/></default>'
                mended = files[f"{name}, with armature"] = Path(folder) / f"{len(files)}.xml"
                mended.write_text(f'<mujoco>{remedy}<include file="{path.resolve()}"/></mujoco>')
        for name, path in sorted(files.items()):
            cells = []
            for conditions, runs in ((Conditions(0.6, 0, 0), 1), (Conditions(0.6), RUNS)):
                found = np.array(
                    each(follow, [(path, conditions, (0.3, 0, 0.3), k) for k in range(runs)])
                )
                up = found[~np.isnan(found[:, 0])]
                speeds = (
                    f": {up[:, 0].mean():.2f} m/s, {up[:, 2].mean():.2f} rad/s" if len(up) else ""
                )
                cells.append(f"{len(up)} of {runs}{speeds}")
            rows.append([name, *cells])
    note = "Runs that stood, walked at 0.3 m/s and 0.3 rad/s for 9 s, and stopped."
    return Table("Other robots", ["file", "with no hardship", "with all of them"], rows, note)


@command
def main(
    scene: tyro.conf.Positional[Path],
    output: Output,
    walks: int = 200,
    others: tuple[Path, ...] = (),
    film: bool = False,
) -> None:
    """Measure SCENE in full, and OTHERS briefly. With --film, make the README's film too."""
    moved = 1e3 * np.max(each(drift, [(scene, seed) for seed in range(2)]))
    note = f"In 60 s of standing at μ 0.2, no corner of a sole moved more than {moved:.1f} mm."
    table = following(scene)
    output.table(
        "walking-follows", dataclasses.replace(table, note=f"{table.note} {note} {costs(scene)}")
    )
    output.table("walking-random", wandering(scene, walks))
    pushes(scene, output)
    if others:
        output.table("walking-others", other_robots(others))
    if film:
        write_film(output.place("walking.gif"))
