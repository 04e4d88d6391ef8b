"""`WalkingController` in a maker's own scene, with all the hardships and a delay of 4 ms."""

import copy
import dataclasses
import functools
import itertools
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tyro

from ..common.jobs import run_jobs, usable_cores
from ..envs.scene.model import load_scene
from ..leaderboard.ice.protocol import HARDSHIPS
from ..leaderboard.tables import Table, percent
from ..robots.reader.build import LEAST_ARMATURE
from ..walking.controller import WalkingController
from ..walking.simulator import Simulator
from .footprints import Footprints
from .loop_cost import loop_cost
from .makers_loop import SIMULATORS, MakersLoop
from .publishing import Output, command, hardware
from .scaling import resident_megabytes

FIRST_SEED = 7 * 10**6  # the gains were searched on seeds below a million
Command = tuple[float, float, float]
Plant = dict[str, Any]  # keywords of `start`
FOLLOWED: list[tuple[float, Command]] = [
    *((0.8, one) for one in ((0.55, 0, 0), (0.9, 0, 0), (-0.4, 0, 0), (0, 0.12, 0), (0, 0, 0.8))),
    *((0.2, one) for one in ((0.2, 0, 0), (0, 0, 0.3))),
]
UNITS = ("m/s ahead", "m/s sideways", "rad/s")
RUNS, WILDEST, WALK_TIME = 5, 3.0, 20.0
DIRECTIONS, PHASES, PUSH_STEP, PUSHED_FRICTION = 8, 8, 0.05, 0.4
PUSHED_WHILE = {"standing": 0.0, "walking at 0.25 m/s": 0.25, "at 0.5 m/s": 0.5}


@functools.cache
def controller_of(path: Path) -> WalkingController:
    with warnings.catch_warnings(action="ignore"):  # of too little armature
        return WalkingController(path, imu=load_scene(path).imu)


def start(
    path: Path, friction: float, seed: int, told: bool = True, **changes: Any
) -> tuple[Simulator, WalkingController]:
    """A robot with the ice test's hardships and the maker's contacts, and its controller."""
    controller = controller_of(path)
    plant: Plant = HARDSHIPS | {"makers_contacts": True} | changes
    controller.friction = friction if told else None
    controller.reset()
    return Simulator(path, friction, seed=FIRST_SEED + seed, **plant), controller


def each(job: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [
        result
        for _, result in sorted(run_jobs(job, jobs, usable_cores(), None), key=lambda one: one[0])
    ]


def follow(path: Path, friction: float, asked: Command, seed: int, plant: Plant) -> list[float]:
    """The three mean speeds and the seconds to stop; NaN after a fall."""
    robot, controller = start(path, friction, seed, **plant)
    robot.run(controller, 1.0)
    controller.command(*asked)
    robot.run(controller, 5.0)
    walk, told = robot.run(controller, 4.0), robot.data.time
    controller.command()
    while controller.state == "walking" and robot.data.time < told + 9:
        robot.run(controller, 0.02)
    stopped = robot.data.time - told
    stands = not robot.run(controller, 1.0).fell and controller.state == "standing"
    return [walk.speed, walk.sideways, walk.turn, stopped] if stands else [np.nan] * 4


def following(path: Path) -> Table:
    rows = []
    for friction, asked in [*FOLLOWED, (0.8, (WILDEST, 0, 0))]:
        found = np.array(each(follow, [(path, friction, asked, k, {}) for k in range(RUNS)]))
        axis = int(np.flatnonzero(asked)[0])
        got = f"{np.nanmin(found[:, axis]):.2f} to {np.nanmax(found[:, axis]):.2f}"
        falls = str(np.isnan(found[:, 0]).sum())
        told, stop = f"{asked[axis]:g} {UNITS[axis]}", f"{np.nanmax(found[:, 3]):.1f}"
        rows.append([str(friction), told, got, stop, falls])
    header = ["μ", "command", "followed", "slowest stop [s]", "falls"]
    return Table("Following", header, rows, f"{RUNS} runs each.")


def makers_servos(path: Path) -> Table:
    rows = []
    for (name, (timestep, delay)), friction in itertools.product(SIMULATORS.items(), (0.3, None)):
        controller = WalkingController(path, friction, imu=load_scene(path).imu, period=timestep)
        controller.command(0.55)
        (loop := MakersLoop(path, controller, timestep, delay)).run(6.0)
        speed = f"{loop.run(10.0):.2f}"
        rows.append([name, f"{1e3 * timestep:g}", str(friction), speed, controller.state])
    header = ["with the servos of", "period [ms]", "friction", "followed of 0.55 m/s", "after 16 s"]
    return Table("Servos that read the joints a timestep late", header, rows)


def wander(path: Path, slickest: float, seed: int, plant: Plant) -> tuple[bool, list[float]]:
    """Abrupt commands on a random floor: wild ones, gentle ones and stops."""
    rng = np.random.default_rng([seed, 1])
    robot, controller = start(path, slickest * (0.8 / slickest) ** rng.uniform(), seed, **plant)
    feet, stands = Footprints(path, robot), True
    while stands and robot.data.time < WALK_TIME:
        scale = rng.choice([WILDEST, 0.5, 0.0], p=[0.6, 0.3, 0.1])
        controller.command(*scale * rng.uniform(-1, 1, 3) * (rng.random(3) < 0.7))
        stands = feet.run(controller, rng.uniform(0.1, 3.0))
    return not stands, feet.slides


def wandering(path: Path, walks: int) -> Table:
    elliptic: Plant = {"makers_contacts": False}
    cases = {
        "the maker's contacts": (0.2, {}, walks),
        "the elliptic cone": (0.2, elliptic, walks),
        "that, and a delay of 16 ms": (0.2, elliptic | {"motor_delay": 0.016}, walks // 5),
        "slicker floors": (0.08, elliptic, walks),
        "those, untold": (0.08, elliptic | {"told": False}, walks),
        "that, with the maker's contacts": (0.08, {"told": False}, walks // 2),
    }
    rows, slip = [], Footprints(path, Simulator(path)).slip
    for name, (slickest, plant, count) in cases.items():
        found = each(wander, [(path, slickest, seed, plant) for seed in range(count)])
        slides = np.concatenate([one[1] for one in found])
        creeps = plant.get("makers_contacts", True)
        slipped = "not counted" if creeps else percent((slides > slip).mean(), 2)
        row = [name, f"{slickest} to 0.8", str(count), str(sum(one[0] for one in found))]
        rows.append([*row, f"{len(slides):,}", slipped, f"{1e3 * np.median(slides):.1f}"])
    header = ["with", "μ", "walks", "falls", "steps", "slips", "median slide [mm]"]
    note = f"A slip is a corner of the stance sole that moves more than {1e3 * slip:.1f} mm."
    return Table("Random commands", header, rows, note)


def drift(path: Path, seed: int) -> float:
    """How far [m] a corner of a sole moves in 60 s of standing; NaN if it steps or falls."""
    robot, controller = start(path, 0.2, seed)
    robot.run(controller, 2.0)
    before = (feet := Footprints(path, robot)).corners()
    stands = all(
        not robot.run(controller, 0.1).fell and controller.state == "standing" for _ in range(600)
    )
    return float(np.linalg.norm(feet.corners() - before, axis=2).max()) if stands else np.nan


def largest_push(path: Path, speed: float, way: complex) -> float:
    """The size [m/s] up to which every push tried is survived, at each moment of two steps."""

    def survives(robot: Simulator, controller: WalkingController, size: float) -> bool:
        robot.push(size * way.real, size * way.imag)
        return not robot.run(controller, 2.0).fell

    walks = []
    for phase in range(PHASES if speed else 2):
        robot, controller = start(path, PUSHED_FRICTION, phase)
        controller.command(speed)
        robot.run(controller, 1.5 + bool(speed) * (1.2 + 0.57 * phase / PHASES))
        walks.append(copy.deepcopy((robot, controller)))
    size = PUSH_STEP * (1 + 3 * (not way.imag))
    while all(survives(*copy.deepcopy(walk), size + PUSH_STEP) for walk in walks):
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
    rows = output.pushes("walking-pushes", rings, sides, title=title, rlim=(0, 0.8))
    output.table("walking-pushes", Table("Push survived [m/s]", ["pushed while", *sides], rows))


def costs(path: Path) -> str:
    robot, controller = start(path, 0.8, 0)
    controller.command(0.4, 0.0, 0.3)
    robot.run(controller, 3.0)
    before, cost = resident_megabytes(), loop_cost(robot, controller, 60.0)
    return (
        f"A call of `tick` took {cost.tick / cost.step:.1f} times as long as an `mj_step` of that "
        f"scene ({1e6 * cost.tick:.0f} and {1e6 * cost.step:.0f} µs, on {hardware()}), and the "
        f"longest {1e3 * cost.longest_tick:.1f} ms. In a walk of 60 s the process grew by "
        f"{resident_megabytes() - before:.1f} MB."
    )


def other_robots(paths: Sequence[Path]) -> Table:
    """The table of other robots, each of which stands, walks a curve and stops."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{path.parent.name}/{path.name}": path for path in paths}
        for name, path in list(files.items()):
            scene = load_scene(path)
            least = LEAST_ARMATURE * scene.model.body_subtreemass[scene.root] * scene.height**2
            if path.suffix == ".xml" and not scene.model.dof_armature.any():
                remedy = f'<default><joint armature="{least:.2g}"/></default>'
                mended = files[f"{name}, with armature"] = Path(folder) / f"{len(files)}.xml"
                mended.write_text(f'<mujoco>{remedy}<include file="{path.resolve()}"/></mujoco>')
        for name, path in sorted(files.items()):
            cells = []
            for plant, runs in ((dict.fromkeys(HARDSHIPS, 0), 1), ({}, RUNS)):
                found = np.array(
                    each(follow, [(path, 0.6, (0.3, 0, 0.3), k, plant) for k in range(runs)])
                )
                up = found[~np.isnan(found[:, 0])]
                speeds = (
                    f": {up[:, 0].mean():.2f} m/s, {up[:, 2].mean():.2f} rad/s" if len(up) else ""
                )
                cells.append(f"{len(up)} of {runs}{speeds}")
            on_ice = [(path, 0.15, (0.5, 0, 0), k, {"makers_contacts": False}) for k in range(RUNS)]
            up = [speed for speed, *_ in each(follow, on_ice) if not np.isnan(speed)]
            rows.append(
                [
                    name,
                    *cells,
                    f"{len(up)} of {RUNS}" + f": {min(up, default=0):.2f} m/s" * bool(up),
                ]
            )
    note = (
        "Runs that stood, walked for 9 s and stopped: at μ 0.6 with a command of 0.3 m/s and "
        "0.3 rad/s, and on ice with 0.5 m/s, where the slowest run is given."
    )
    header = ["file", "with no hardship", "with all of them", "and at μ 0.15"]
    return Table("Other robots", header, rows, note)


@command
def main(
    scene: tyro.conf.Positional[Path],
    output: Output,
    walks: int = 200,
    others: tuple[Path, ...] = (),
) -> None:
    """Measure SCENE in full, and OTHERS briefly."""
    moved = 1e3 * np.max(each(drift, [(scene, seed) for seed in range(2)]))
    note = f"In 60 s of standing at μ 0.2, no corner of a sole moved more than {moved:.1f} mm."
    table = following(scene)
    output.table(
        "walking-follows", dataclasses.replace(table, note=f"{table.note} {note} {costs(scene)}")
    )
    output.table("walking-servos", makers_servos(scene))
    output.table("walking-random", wandering(scene, walks))
    pushes(scene, output)
    if others:
        output.data("walking-others", other_robots(others))
