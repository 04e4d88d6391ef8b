"""`WalkingController` in a manufacturer's scene, with sensor noise, model error and 4 ms delay."""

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
from ..leaderboard.ice.protocol import NOISE_AND_DELAY
from ..leaderboard.tables import Table, percent
from ..robots.reader.build import MIN_ARMATURE
from ..walking.controller import WalkingController
from ..walking.simulator import Simulator
from .footprints import Footprints
from .loop_cost import loop_cost
from .makers_loop import SIMULATORS, UnitreeLoop
from .publishing import Output, command, hardware
from .scaling import resident_megabytes

FIRST_SEED = 7 * 10**6  # the gains were tuned on seeds below a million
Command = tuple[float, float, float]
RobotSettings = dict[str, Any]  # the keyword arguments of `start`
MAX_COMMAND = 3.0  # far above the robot's top speed
TRACKING_COMMANDS: dict[float, list[Command]] = {  # by the floor's friction
    0.8: [(0.55, 0, 0), (0.9, 0, 0), (-0.4, 0, 0), (0, 0.12, 0), (0, 0, 0.8)],
    0.2: [(0.2, 0, 0), (0, 0, 0.3)],
}
UNITS = ("m/s ahead", "m/s sideways", "rad/s")
RUNS = 5
WALK_TIME = 20.0  # the length of a walk with random commands [s]
DIRECTIONS, PHASES = 8, 8  # the numbers of push directions, and of moments in the gait
PUSH_STEP = 0.05  # the search for the largest push goes up in steps of this size [m/s]
PUSHED_FRICTION = 0.4
STRIDE_TIME = 0.57  # the moments of the pushes are spread over this time [s]
PUSHED_WHILE = {"standing": 0.0, "walking at 0.25 m/s": 0.25, "walking at 0.5 m/s": 0.5}


@functools.cache
def controller_of(path: Path) -> WalkingController:
    with warnings.catch_warnings(action="ignore"):  # some scenes warn of too little armature
        return WalkingController(path, imu=load_scene(path).imu)


def start(
    path: Path, friction: float, seed: int, known_friction: bool = True, **changes: Any
) -> tuple[Simulator, WalkingController]:
    """Return a simulated robot and its controller.

    By default the robot has the ice test's sensor noise, model error and delay, and the
    manufacturer's contact settings.
    """
    controller = controller_of(path)
    settings: RobotSettings = NOISE_AND_DELAY | {"makers_contacts": True} | changes
    controller.friction = friction if known_friction else None
    controller.reset()
    return Simulator(path, friction, seed=FIRST_SEED + seed, **settings), controller


def run_parallel(job: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Call `job` with each tuple of arguments, on all cores, and return the results in order."""
    results = dict(run_jobs(job, jobs, usable_cores(), None))
    return [results[index] for index in range(len(jobs))]


def follow(
    path: Path, friction: float, velocity: Command, seed: int, settings: RobotSettings
) -> list[float]:
    """Return the mean forward, sideways and turning speeds and the time to stop; NaN on a fall."""
    robot, controller = start(path, friction, seed, **settings)
    robot.run(controller, 1.0)
    controller.command(*velocity)
    robot.run(controller, 5.0)
    walk, stop_command_time = robot.run(controller, 4.0), robot.data.time
    controller.command()
    while controller.state == "walking" and robot.data.time < stop_command_time + 9:
        robot.run(controller, 0.02)
    stop_time = robot.data.time - stop_command_time
    stands = not robot.run(controller, 1.0).fell and controller.state == "standing"
    return [walk.speed, walk.sideways, walk.turn, stop_time] if stands else [np.nan] * 4


def tracking_table(path: Path, cases: Sequence[tuple[float, Command, RobotSettings]]) -> Table:
    """Tabulate how well each command is tracked. A case is a friction, a command and settings."""
    rows = []
    for friction, velocity, settings in cases:
        jobs = [(path, friction, velocity, seed, settings) for seed in range(RUNS)]
        results = np.array(run_parallel(follow, jobs))
        axis = int(np.flatnonzero(velocity)[0])
        label = f"{velocity[axis]:g} {UNITS[axis]}"
        if "motor_delay" in settings:
            label += f", {1e3 * settings['motor_delay']:g} ms delay"
        achieved = f"{np.nanmin(results[:, axis]):.2f} to {np.nanmax(results[:, axis]):.2f}"
        falls = np.isnan(results[:, 0]).sum()
        rows.append([str(friction), label, achieved, f"{np.nanmax(results[:, 3]):.1f}", str(falls)])
    header = ["μ", "command", "achieved", "slowest stop [s]", "falls"]
    return Table("Velocity tracking", header, rows, f"{RUNS} runs each.")


def servo_table(path: Path) -> Table:
    rows = []
    for (name, (timestep, delay)), friction in itertools.product(SIMULATORS.items(), (0.3, None)):
        controller = WalkingController(path, friction, imu=load_scene(path).imu, period=timestep)
        controller.command(0.55)
        loop = UnitreeLoop(path, controller, timestep, delay)
        loop.run(6.0)
        speed = f"{loop.run(10.0):.2f}"
        rows.append([name, f"{1e3 * timestep:g}", str(friction), speed, controller.state])
    header = ["servos", "period [ms]", "friction", "speed for 0.55 m/s", "state after 16 s"]
    return Table("Servos that read the joints a timestep late", header, rows)


def random_walk(
    path: Path, lowest_friction: float, seed: int, settings: RobotSettings
) -> tuple[bool, list[float]]:
    """Walk on a random floor with abrupt commands: extreme ones, gentle ones and stops.

    Returns whether the robot fell, and the slide [m] of each stance.
    """
    rng = np.random.default_rng([seed, 1])
    friction = lowest_friction * (0.8 / lowest_friction) ** rng.uniform()
    robot, controller = start(path, friction, seed, **settings)
    feet = Footprints(path, robot)
    stands = True
    while stands and robot.data.time < WALK_TIME:
        scale = rng.choice([MAX_COMMAND, 0.5, 0.0], p=[0.6, 0.3, 0.1])
        controller.command(*scale * rng.uniform(-1, 1, 3) * (rng.random(3) < 0.7))
        stands = feet.run(controller, rng.uniform(0.1, 3.0))
    return not stands, feet.slides


def random_command_table(path: Path, walks: int) -> Table:
    elliptic: RobotSettings = {"makers_contacts": False}
    estimated: RobotSettings = {"known_friction": False}
    cases = {
        "manufacturer's contacts": (0.2, {}, walks),
        "elliptic cone": (0.2, elliptic, walks),
        "elliptic cone, 16 ms delay": (0.2, elliptic | {"motor_delay": 0.016}, walks // 5),
        "elliptic cone, lower friction": (0.08, elliptic, walks),
        "elliptic cone, estimated friction": (0.08, elliptic | estimated, walks),
        "manufacturer's contacts, estimated friction": (0.08, estimated, walks // 2),
    }
    rows = []
    slip = Footprints(path, Simulator(path)).slip
    for name, (lowest_friction, settings, count) in cases.items():
        results = run_parallel(
            random_walk, [(path, lowest_friction, seed, settings) for seed in range(count)]
        )
        slides = np.concatenate([walk_slides for _, walk_slides in results])
        creeps = settings.get("makers_contacts", True)  # a foot then creeps on any floor
        slipped = "not counted" if creeps else percent((slides > slip).mean(), 2)
        row = [name, f"{lowest_friction} to 0.8", str(count), str(sum(fell for fell, _ in results))]
        rows.append([*row, f"{len(slides):,}", slipped, f"{1e3 * np.median(slides):.1f}"])
    header = ["conditions", "μ", "walks", "falls", "steps", "slips", "median slide [mm]"]
    note = f"A slip is a corner of the stance sole that moves more than {1e3 * slip:.1f} mm."
    return Table("Random commands", header, rows, note)


def drift(path: Path, seed: int) -> float:
    """Return how far [m] a sole's corner moves in 60 s of standing; NaN after a step or a fall."""
    robot, controller = start(path, 0.2, seed)
    robot.run(controller, 2.0)
    feet = Footprints(path, robot)
    before = feet.corners()
    stands = all(
        not robot.run(controller, 0.1).fell and controller.state == "standing" for _ in range(600)
    )
    return float(np.linalg.norm(feet.corners() - before, axis=2).max()) if stands else np.nan


def largest_push(path: Path, speed: float, direction: complex) -> float:
    """Return the size [m/s] up to which all pushes are survived, at every moment of two steps."""

    def survives(robot: Simulator, controller: WalkingController, size: float) -> bool:
        robot.push(size * direction.real, size * direction.imag)
        return not robot.run(controller, 2.0).fell

    walks = []
    for phase in range(PHASES if speed else 2):
        robot, controller = start(path, PUSHED_FRICTION, phase)
        controller.command(speed)
        walk_time = 1.2 + STRIDE_TIME * phase / PHASES if speed else 0.0
        robot.run(controller, 1.5 + walk_time)
        walks.append(copy.deepcopy((robot, controller)))
    size = first_size = PUSH_STEP if direction.imag else 4 * PUSH_STEP
    while all(survives(*copy.deepcopy(walk), size + PUSH_STEP) for walk in walks):
        size += PUSH_STEP
    return size if size > first_size else 0.0


def publish_pushes(path: Path, output: Output) -> None:
    directions = np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS).round(9)
    curves = {
        name: run_parallel(
            largest_push, [(path, speed, complex(direction)) for direction in directions]
        )
        for name, speed in PUSHED_WHILE.items()
    }
    title = f"Push survived at the worst moment, μ = {PUSHED_FRICTION} [m/s]"
    sides = ["ahead", "left", "back", "right"]
    rows = output.pushes("walking-pushes", curves, sides, title=title, rlim=(0, 0.8))
    output.table("walking-pushes", Table("Push survived [m/s]", ["pushed while", *sides], rows))


def timing_note(path: Path) -> str:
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


def _other_robot_cells(path: Path) -> list[str]:
    cells = []
    for settings, runs in ((dict.fromkeys(NOISE_AND_DELAY, 0), 1), ({}, RUNS)):
        jobs = [(path, 0.6, (0.3, 0, 0.3), seed, settings) for seed in range(runs)]
        results = np.array(run_parallel(follow, jobs))
        finished = results[~np.isnan(results[:, 0])]
        cells.append(f"{len(finished)} of {runs}")
        if len(finished):
            cells[-1] += f": {finished[:, 0].mean():.2f} m/s, {finished[:, 2].mean():.2f} rad/s"
    on_ice = [(path, 0.15, (0.5, 0, 0), seed, {"makers_contacts": False}) for seed in range(RUNS)]
    speeds = [speed for speed, *_ in run_parallel(follow, on_ice) if not np.isnan(speed)]
    slowest = f": {min(speeds):.2f} m/s" if speeds else ""
    return [*cells, f"{len(speeds)} of {RUNS}{slowest}"]


def other_robots(paths: Sequence[Path]) -> Table:
    """Tabulate runs in which each of these robots stands, walks a curve and stops."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        files = {f"{path.parent.name}/{path.name}": path for path in paths}
        for name, path in list(files.items()):
            scene = load_scene(path)
            armature = MIN_ARMATURE * scene.model.body_subtreemass[scene.root] * scene.height**2
            if path.suffix == ".xml" and not scene.model.dof_armature.any():
                default = f'<default><joint armature="{armature:.2g}"/></default>'
                patched = files[f"{name}, with armature"] = Path(folder) / f"{len(files)}.xml"
                patched.write_text(f'<mujoco>{default}<include file="{path.resolve()}"/></mujoco>')
        for name, path in sorted(files.items()):
            rows.append([name, *_other_robot_cells(path)])
    note = (
        "Runs that stood, walked for 9 s and stopped: at μ 0.6 with a command of 0.3 m/s and "
        "0.3 rad/s, and on ice with 0.5 m/s, where the slowest run is given."
    )
    header = ["file", "ideal robot", "with noise, model error and delay", "the same at μ 0.15"]
    return Table("Other robots", header, rows, note)


@command
def main(
    scene: tyro.conf.Positional[Path],
    output: Output,
    walks: int = 200,
    others: tuple[Path, ...] = (),
) -> None:
    """Measure SCENE in full, and OTHERS briefly."""
    moved = 1e3 * np.max(run_parallel(drift, [(scene, seed) for seed in range(2)]))
    note = f"In 60 s of standing at μ 0.2, no corner of a sole moved more than {moved:.1f} mm."
    cases: list[tuple[float, Command, RobotSettings]] = [
        (friction, velocity, {})
        for friction, velocities in TRACKING_COMMANDS.items()
        for velocity in velocities
    ]
    table = tracking_table(scene, [*cases, (0.8, (MAX_COMMAND, 0, 0), {})])
    output.table(
        "walking-follows",
        dataclasses.replace(table, note=f"{table.note} {note} {timing_note(scene)}"),
    )
    output.table("walking-servos", servo_table(scene))
    output.table("walking-random", random_command_table(scene, walks))
    publish_pushes(scene, output)
    if others:
        output.data("walking-others", other_robots(others))
