"""The walks of the ice test. Only the plant is read, and no controller is told the friction."""

import copy
import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from typing_extensions import TypedDict

from ...common import checks
from ...walking.controller import WalkingController
from ...walking.exported.policy import ExportedPolicy
from ...walking.scene import load_scene
from ...walking.simulator import Simulator, Walk
from ..protocol import DEFAULTS

GRIP, *_ = FLOORS = (0.8, 0.2, 0.15, 0.1, 0.07)
COMMANDS = (1.5, 1.25, 1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)  # [m/s]
ICES, FILMED_ICE = (0.4, 0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.07, 0.06, 0.05), 0.1
PUSHED_FLOORS, WAYS = (0.8, 0.15), {"ahead": (1, 0), "back": (-1, 0), "sideways": (0, 1)}
PUSHES, PUSHED_COMMAND = (0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.3, 1.6), 0.4  # [m/s]
MOMENTS, STRIDE = 6, 0.72  # a push or the ice comes at moments that are spread over this [s]
STANDING, RISING, SETTLING, MEASURED = 1.5, 3.0, 4.0, 4.0  # the parts of a walk [s]
BEFORE_PUSH, AFTER_PUSH = 2.0, 2.5  # [s]
RISES = 30  # of the command
LEAST_SPEED = 0.05  # [m/s]: a slower robot does not walk, and so not onto ice
HARDSHIPS: dict[str, Any] = {"sensor_noise": 1, "model_error": 1, "motor_delay": 0.004}
MOST_SEEDS = 1000
PARTS = (
    *(f"speed_{friction}" for friction in FLOORS),
    *(f"push_{way}_{friction}" for friction in PUSHED_FLOORS for way in WAYS),
)
Start = Callable[[], tuple[Simulator, Any]]


class StoredIceProtocol(TypedDict):
    scene: str
    seeds: int
    seed: int
    makers_contacts: bool
    content: dict[str, str]  # a hash of the scene's files, and the version of the test


@dataclass(frozen=True)
class IceProtocol:
    scene: str  # a shipped robot's name, or a path
    seeds: Annotated[int, checks.Between(1, MOST_SEEDS)]
    seed: Annotated[int, checks.Between(0, 2**32 - 1)]
    makers_contacts: bool

    def __post_init__(self) -> None:
        checks.fields(self)

    def stored(self) -> dict[str, Any]:
        """The protocol as a `StoredIceProtocol`."""
        return vars(self) | {"content": {"defaults": DEFAULTS, "scene": scene_hash(self.scene)}}

    def simulator(self, friction: float, walk: int) -> Simulator:
        """The plant of the walk with this number. Seeds below 2³² are left for tuning."""
        seed, contacts = 2**32 + MOST_SEEDS * self.seed + walk, self.makers_contacts
        return Simulator(self.scene, friction, seed=seed, makers_contacts=contacts, **HARDSHIPS)


def scene_hash(scene: str) -> str:
    found = {path.resolve() for path in load_scene(scene).files if path.is_file()}
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in found)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def measure(part: str, controller: Any, protocol: IceProtocol) -> dict[str, Any]:
    """One of the `PARTS`. That on grip also has the walks onto ice, and the frames of one."""
    _, *way, floor = part.split("_")
    if way:
        return {"size": largest_push(controller, protocol, float(floor), WAYS[way[0]])}
    command, walks = fastest(controller, protocol, float(floor))
    found: dict[str, Any] = {"command": command}
    for name in ("speed", "slide", "power"):
        found[name] = [round(getattr(walk, name), 6) for walk in walks]
    if float(floor) == GRIP:
        moves = bool(walks) and np.mean(found["speed"]) > LEAST_SPEED
        starts = [
            replayable(
                controller, functools.partial(at_speed, protocol, command or PUSHED_COMMAND, k)
            )
            for k in range(protocol.seeds)
        ]
        found |= {"onto_ice": slickest(starts) if moves else None, "film": filmed(*starts[0]())}
    return found


def offered(controller: Any, commands: Iterable[float]) -> list[float]:
    """These commands ahead, within the controller's `ranges` if it has any."""
    ranges = getattr(controller, "ranges", None)
    most = math.inf if ranges is None else float(np.asarray(ranges)[0, 1])
    return [*dict.fromkeys(min(command, most) for command in commands)]


def started(controller: Any, robot: Simulator, command: float) -> bool:
    """Stand, raise the command, and let the gait settle. Returns whether the robot is still up."""
    controller.reset()
    rising = [(command * (k + 1) / RISES, RISING / RISES) for k in range(RISES)]
    for ahead, seconds in ((0.0, STANDING), *rising, (command, SETTLING)):
        controller.command(ahead, 0.0, 0.0)
        if robot.run(controller, seconds).fell:
            return False
    return True


def fastest(controller: Any, protocol: IceProtocol, friction: float) -> tuple[Any, list[Walk]]:
    """The fastest command with which no seed falls, and those walks; or None and none."""
    for command in offered(controller, COMMANDS):
        walks = []
        for seed in range(protocol.seeds):
            robot = protocol.simulator(friction, seed)
            if (
                not started(controller, robot, command)
                or (walk := robot.run(controller, MEASURED)).fell
            ):
                break
            walks.append(walk)
        else:
            return command, walks
    return None, []


def replayable(controller: Any, prepare: Callable[[Any], Simulator]) -> Start:
    """A function that gives the robot and its controller as `prepare` leaves them.

    Copies of our two classes go on exactly alike. Any other controller walks there each time.
    """
    if type(controller) not in (WalkingController, ExportedPolicy):
        return lambda: (prepare(controller), controller)
    first = functools.cache(lambda: (prepare(own := copy.deepcopy(controller)), own))
    return lambda: copy.deepcopy(first())


def at_speed(protocol: IceProtocol, command: float, seed: int, controller: Any) -> Simulator:
    """A walk on grip, at the moment when this seed meets the ice."""
    if started(controller, robot := protocol.simulator(GRIP, seed), command):
        robot.run(controller, STRIDE * seed / protocol.seeds)
    return robot


def stays_up(robot: Simulator, controller: Any, ice: float) -> bool:
    robot.friction = ice
    return not (robot.run(controller, 0).fell or robot.run(controller, MEASURED).fell)


def slickest(starts: list[Start]) -> float | None:
    """The friction down to which every seed walks onto every ice that is tried."""
    passed = itertools.takewhile(lambda ice: all(stays_up(*one(), ice) for one in starts), ICES)
    return min(passed, default=None)


def filmed(robot: Simulator, controller: Any) -> list[list[float]]:
    """A walk onto ice from two seconds before it: each frame's friction, slide and qpos."""
    since = robot.data.time - 2
    if not stays_up(robot, controller, FILMED_ICE):
        robot.run(controller, 0.6)
    rows = [[frame.friction, frame.slid, *frame.qpos] for frame in robot.frames(since)]
    return np.nan_to_num(rows).clip(-1e6, 1e6).round(4).tolist()


def largest_push(
    controller: Any, protocol: IceProtocol, friction: float, way: tuple[int, int]
) -> float:
    """The size [m/s] up to which every push that is tried is survived, at each moment."""

    def walking(moment: int, controller: Any) -> Simulator:
        robot = protocol.simulator(friction, moment % protocol.seeds)
        controller.reset()
        for ahead, seconds in ((0.0, STANDING), (command, BEFORE_PUSH + STRIDE * moment / MOMENTS)):
            controller.command(ahead, 0.0, 0.0)
            robot.run(controller, seconds)
        return robot

    def survives(robot: Simulator, controller: Any, size: float) -> bool:
        robot.push(size * way[0], size * way[1])
        return not robot.run(controller, AFTER_PUSH).fell

    (command,) = offered(controller, [PUSHED_COMMAND])
    starts = [replayable(controller, functools.partial(walking, k)) for k in range(MOMENTS)]
    passed = itertools.takewhile(lambda size: all(survives(*one(), size) for one in starts), PUSHES)
    return max(passed, default=0.0)
