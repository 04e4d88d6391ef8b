"""The parts of the ice test. Metrics use the true state, and no controller knows the friction."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...walking.controller import WalkingController
from ...walking.exported_policy import ExportedPolicy, unlimited_commands
from ...walking.simulator import FEET, Simulator
from .protocol import MOST_SEEDS, IceProtocol
from .steady_walks import STANDING, Line, SteadyWalk, SteadyWalks, started
from .threshold import next_size

GRIP, *_ = FLOORS = (0.8, 0.2, 0.15, 0.1, 0.07)  # friction coefficients; `GRIP` is the dry floor
SLOW, BRISK = 0.5, 1.0  # the speeds at which controllers are compared [m/s]
STRIDE = 0.72  # the seeds meet the ice or the stop command at times spread over this period [s]

# The frictions to which the floor drops in mid-walk, in the test and in the video.
ICES, VIDEO_FRICTION = (0.4, 0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.07, 0.06, 0.05), 0.1
PATCHES = (*ICES, 0.04, 0.03, 0.02)  # the other foot still grips, so a patch can be slicker
ON_ICE = 4.0  # the robot must stay up for this long after it meets the ice [s]
VIDEO_BEFORE_ICE, VIDEO_AFTER_FALL = 2.0, 0.6  # [s]

STOP_FLOOR = 0.1
# The robot has `STOPPING` to stop. Over the next `RESTING` its speed must not exceed `AT_REST`.
STOPPING, RESTING, SAMPLING_PERIOD = 4.0, 1.0, 0.05  # [s]
AT_REST = 0.1  # [m/s]

PUSHED_FLOORS, WAYS = (0.8, 0.15), {"ahead": (1, 0), "back": (-1, 0), "sideways": (0, 1)}
PUSHED_COMMAND = 0.4  # [m/s]
PUSHES_PER_SEED = 12
# The time walked before a push, the window in which the push comes, and the time to survive it.
BEFORE_PUSH, PUSH_MOMENTS, AFTER_PUSH = 2.0, 1.2, 2.5  # [s]
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, spread any number of moments evenly

PARTS = (
    *(f"speed_{friction}" for friction in FLOORS),
    *(f"push_{way}_{friction}" for friction in PUSHED_FLOORS for way in WAYS),
    "onto_patch",
    f"stop_{STOP_FLOOR}",
)
Start = Callable[[], tuple[Simulator, Any]]  # returns a simulator and its controller in mid-walk


@unlimited_commands()
def measure(part: str, controller: Any, protocol: IceProtocol) -> dict[str, Any]:
    """The record of one of the `PARTS`."""
    match part.split("_"):
        case ["speed", floor]:
            return steady_metrics(controller, protocol, float(floor))
        case ["push", way, floor]:
            return {"pushes": push_trials(controller, protocol, float(floor), way)}
        case ["stop", floor]:
            return {"distances": stopping_distances(controller, protocol, float(floor))}
        case _:
            return {"onto_patch": slickest_patch(controller, protocol)}


def steady_metrics(controller: Any, protocol: IceProtocol, friction: float) -> dict[str, Any]:
    """Measure speed, slide and power. On the dry floor, also walk onto ice and record a video."""
    walks = SteadyWalks(controller, protocol, friction)
    best, slow, brisk = walks.best_command(), walks.command_for(SLOW), walks.command_for(BRISK)
    record: dict[str, Any] = {"command": best}
    for name, command in (("speed", best), ("slide", brisk or best), ("power", slow)):
        record[name] = _rounded(walks.under(command), name)
    if friction == GRIP:
        starts = walks_at(controller, protocol, GRIP, brisk or best or PUSHED_COMMAND)
        record["onto_ice"] = _slickest(starts, [_turn_floor_to_ice], ICES) if brisk else None
        record["film"] = _video_frames(*starts[0]())
    return record


def _rounded(walks: list[SteadyWalk], name: str) -> list[float]:
    return [round(getattr(walk, name), 6) for walk in walks]


def replayable(controller: Any, prepare: Callable[[Any], Simulator]) -> Start:
    """Return a function that gives the simulator and the controller as `prepare` leaves them.

    Our two controller classes can be copied exactly, so `prepare` runs only once for them. For any
    other controller it runs again each time.
    """
    if type(controller) not in (WalkingController, ExportedPolicy):
        return lambda: (prepare(controller), controller)
    first = functools.cache(lambda: (prepare(own := copy.deepcopy(controller)), own))
    return lambda: copy.deepcopy(first())


def walks_at(
    controller: Any, protocol: IceProtocol, friction: float, command: float
) -> list[Start]:
    """Return a `Start` for each seed at this command, each at a different phase of the stride."""

    def walking(seed: int, controller: Any) -> Simulator:
        if started(controller, robot := protocol.simulator(friction, seed), command):
            robot.run(controller, STRIDE * seed / protocol.seeds)
        return robot

    seeds = range(protocol.seeds)
    return [replayable(controller, functools.partial(walking, seed)) for seed in seeds]


def slickest_patch(controller: Any, protocol: IceProtocol) -> float | None:
    if not (command := SteadyWalks(controller, protocol, GRIP).command_for(BRISK)):
        return None
    patches = [functools.partial(Simulator.place_patch, foot=foot) for foot in FEET]
    return _slickest(walks_at(controller, protocol, GRIP, command), patches, PATCHES)


def _turn_floor_to_ice(robot: Simulator, ice: float) -> None:
    robot.friction = ice


def _slickest(
    starts: list[Start], ice_events: Sequence[Callable[..., None]], frictions: Sequence[float]
) -> float | None:
    """Return the last of the decreasing `frictions` before any walk falls at any ice event."""

    def all_survive(ice: float) -> bool:
        for start, ice_event in itertools.product(starts, ice_events):
            robot, controller = start()
            ice_event(robot, ice)
            if robot.run(controller, ON_ICE).fell:
                return False
        return True

    return min(itertools.takewhile(all_survive, frictions), default=None)


def _video_frames(robot: Simulator, controller: Any) -> list[list[float]]:
    """Walk onto ice, and return each frame's friction, distance slid and qpos."""
    since, robot.friction = robot.data.time - VIDEO_BEFORE_ICE, VIDEO_FRICTION
    if robot.run(controller, 0).fell or robot.run(controller, ON_ICE).fell:
        robot.run(controller, VIDEO_AFTER_FALL)
    rows = [[frame.friction, frame.slid, *frame.qpos] for frame in robot.frames(since)]
    return np.nan_to_num(rows).clip(-1e6, 1e6).round(4).tolist()


def stopping_distances(controller: Any, protocol: IceProtocol, friction: float) -> list[float]:
    """Return each walk's stopping distance [m], or an empty list if any falls or does not stop."""
    if not (command := SteadyWalks(controller, protocol, friction).command_for(SLOW)):
        return []
    distances = []
    for start in walks_at(controller, protocol, friction, command):
        robot, walker = start()
        line, farthest = Line(robot), 0.0
        walker.command(0.0, 0.0, 0.0)
        for _ in range(round(STOPPING / SAMPLING_PERIOD)):
            robot.run(walker, SAMPLING_PERIOD)
            farthest = max(farthest, line.distance())
        rest = robot.run(walker, RESTING)
        if rest.fell or math.hypot(rest.speed, rest.sideways) > AT_REST:
            return []
        distances.append(round(max(farthest, line.distance()), 4))
    return distances


def push_trials(
    controller: Any, protocol: IceProtocol, friction: float, way: str
) -> list[list[float]]:
    """Return each push's size [m/s], and 1 if it was survived. Each has its own seed and time."""
    trials: list[list[float]] = []
    for trial in range(min(PUSHES_PER_SEED * protocol.seeds, MOST_SEEDS)):
        robot, size = protocol.simulator(friction, trial), next_size(trials)
        moment = PUSH_MOMENTS * ((protocol.seed + trial) * GOLDEN % 1)
        controller.reset()
        controller.command(0.0, 0.0, 0.0)
        fell = robot.run(controller, STANDING).fell
        controller.command(PUSHED_COMMAND, 0.0, 0.0)
        fell = fell or robot.run(controller, BEFORE_PUSH + moment).fell
        ahead, sideways = WAYS[way]
        robot.push(size * ahead, size * sideways * (-1) ** trial)
        fell = fell or robot.run(controller, AFTER_PUSH).fell
        trials.append([size, float(not fell)])
    return trials
