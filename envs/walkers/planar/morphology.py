"""A robot's constants, read from its MJCF."""

import functools
import hashlib
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import mujoco

from ....common import checks
from ...pendulum.limits import Limits
from ...task.settings import RobotSpec
from .mjcf import ROBOTS, load_model, numeric

HASHED_LIMITS = 12  # the fields of `Limits` that saved policies know


class Link(NamedTuple):
    """A rigid body. Vectors are x + iz [m] from the link's own joint, at zero angle."""

    mass: float  # [kg]
    inertia: float  # about its centre of mass [kg·m²]
    centre: complex
    tip: complex  # the next joint; for the foot, the sole below the ankle
    armature: float  # of its joint [kg·m²]
    max_torque: float  # of its joint [N·m]


class Morphology(NamedTuple):
    """All that the whole-body controller knows. It holds no friction."""

    torso: Link
    thigh: Link
    shank: Link
    foot: Link
    heel: float  # ends of the sole, ahead of the ankle [m]
    toe: float
    mass: float  # [kg]
    height: float  # at which the centre of mass is carried [m]
    gravity: float  # [m/s²]


def leg_reach(body: Morphology) -> float:
    """How far [m] from below the hip a straight leg meets the floor, at walking height."""
    torso, thigh, shank, foot = body[:4]
    leg = abs(thigh.tip) + abs(shank.tip)
    # Along a straight leg, a link's height is a fixed share of the hip's above the ankle.
    shares = thigh.mass * (1 - abs(thigh.centre) / leg)
    shares += shank.mass * (abs(shank.tip) - abs(shank.centre)) / leg
    moment = body.mass * (body.height - abs(foot.tip))
    moment -= torso.mass * torso.centre.imag + 2 * foot.mass * foot.centre.imag
    hip = moment / (torso.mass + 2 * shares)
    if abs(hip) > leg:
        raise ValueError(
            f"straight legs cannot lift the centre of mass to com_height = {body.height:g} m; "
            "lower that numeric"
        )
    return math.sqrt(leg**2 - hip**2)


def load_robot(robot: str | os.PathLike[str]) -> RobotSpec:
    """A shipped robot by name, or the one in an MJCF file."""
    if isinstance(robot, str) and robot in ROBOTS:
        return _read_robot(robot, b"")
    if not isinstance(robot, str | os.PathLike) or not (
        Path(robot).suffix or os.path.isfile(robot)
    ):
        checks.choice("robot", robot, [*ROBOTS, "a path to an MJCF file"])
    path = Path(robot).expanduser().resolve()
    if not os.path.isfile(path):
        raise FileNotFoundError(f"there is no robot file {path}; check the path given as robot=")
    return _read_robot(str(path), path.read_bytes())


def _identity(name: str, limits: Limits, morphology: Morphology) -> str:
    """A shipped name; or a file's name and a hash of its constants, wherever the file lies."""
    constants = " ".join(f"{value:.6g}" for value in _flat((limits[:HASHED_LIMITS], morphology)))
    digest = hashlib.sha256(constants.encode()).hexdigest()[:12]
    return name if name in ROBOTS else f"{Path(name).name} {digest}"


def _flat(values: Any) -> list[complex]:
    if isinstance(values, tuple):
        return [one for item in values for one in _flat(item)]
    return [values]


@functools.lru_cache(maxsize=32)
def _read_robot(name: str, content: bytes) -> RobotSpec:
    """`content` is only there so that an edited file is read again."""
    model = load_model(name)
    morphology = morphology_of(model)
    shortest, longest = numeric(model, "step_time_range")
    command_length, command_time = numeric(model, "command")
    limits = Limits(
        height=morphology.height,
        gravity=morphology.gravity,
        max_length=numeric(model, "max_step_length")[0],
        min_time=shortest,
        max_time=longest,
        max_offset=numeric(model, "max_offset")[0],
        mass=morphology.mass,
        slow_offset=(numeric(model, "slow_offset") or [0.0])[0],
    )
    return RobotSpec(
        name,
        (_identity(name, limits, morphology),),
        f"{__package__}.walker:PlanarWalker",
        limits,
        (command_length, command_time),
        numeric(model, "max_push")[0],
        morphology.torso.mass,
        leg_reach(morphology),
    )


def morphology_of(model: mujoco.MjModel) -> Morphology:
    def link(body: str, tip: complex, joint: str | None = None) -> Link:
        found = model.body(body)
        return Link(
            mass=float(found.mass[0]),
            inertia=float(found.inertia[1]),
            centre=complex(*found.ipos[::2]),
            tip=tip,
            armature=float(model.joint(joint).armature[0]) if joint else 0.0,
            max_torque=float(model.actuator(joint).ctrlrange[1]) if joint else 0.0,
        )

    sole = model.geom("left_sole")
    radius, half_length = sole.size[:2]
    return Morphology(
        torso=link("torso", 0j),
        thigh=link("left_thigh", complex(*model.body("left_shank").pos[::2]), "left_hip"),
        shank=link("left_shank", complex(*model.body("left_foot").pos[::2]), "left_knee"),
        foot=link("left_foot", complex(0, sole.pos[2] - radius), "left_ankle"),
        heel=float(sole.pos[0] - half_length),
        toe=float(sole.pos[0] + half_length),
        mass=float(model.body_mass.sum()),
        height=numeric(model, "com_height")[0],
        gravity=float(-model.opt.gravity[2]),
    )
