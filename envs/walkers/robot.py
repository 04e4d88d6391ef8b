"""A robot's constants, read from its MJCF."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import mujoco

from ...common import checks

ASSETS = Path(__file__).parents[2] / "assets"
ROBOTS = tuple(sorted(path.stem for path in ASSETS.glob("*.xml") if path.stem != "scene"))


class Link(NamedTuple):
    """A rigid body. Vectors are x + iz [m] from the link's own joint, at zero angle."""

    mass: float  # [kg]
    inertia: float  # about its centre of mass [kg·m²]
    centre: complex
    tip: complex  # the next joint; for the foot, the sole below the ankle
    armature: float  # of its joint [kg·m²]
    max_torque: float  # of its joint [N·m]


class Anatomy(NamedTuple):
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


@dataclass(frozen=True)
class Robot:
    name: str
    anatomy: Anatomy
    max_step_length: float  # [m]
    step_time_range: tuple[float, float]  # [s]
    max_offset: float  # largest |x| that the body can keep up in any gait [m]
    command: tuple[float, float]  # the default task's largest |L*| [m] and its T* [s]
    max_push: float  # the default task's largest push [N·s]

    @property
    def leg_reach(self) -> float:
        """How far [m] from below the hip a straight leg meets the floor, at walking height."""
        torso, thigh, shank, foot = self.anatomy[:4]
        ankle = abs(foot.tip)
        leg = abs(thigh.tip) + abs(shank.tip)
        # Along a straight leg, a link's height is a fixed share of the hip's above the ankle.
        shares = thigh.mass * (1 - abs(thigh.centre) / leg)
        shares += shank.mass * (abs(shank.tip) - abs(shank.centre)) / leg
        moment = self.anatomy.mass * (self.anatomy.height - ankle)
        moment -= torso.mass * torso.centre.imag + 2 * foot.mass * foot.centre.imag
        return math.sqrt(leg**2 - (moment / (torso.mass + 2 * shares)) ** 2)


def load_model(name: str) -> mujoco.MjModel:
    return mujoco.MjModel.from_xml_path(str(ASSETS / f"{checks.choice('robot', name, ROBOTS)}.xml"))


@functools.cache
def load_robot(name: str) -> Robot:
    model = load_model(name)

    def numbers(key: str) -> list[float]:
        return model.numeric(key).data.tolist()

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
    anatomy = Anatomy(
        torso=link("torso", 0j),
        thigh=link("left_thigh", complex(*model.body("left_shank").pos[::2]), "left_hip"),
        shank=link("left_shank", complex(*model.body("left_foot").pos[::2]), "left_knee"),
        foot=link("left_foot", complex(0, sole.pos[2] - radius), "left_ankle"),
        heel=float(sole.pos[0] - half_length),
        toe=float(sole.pos[0] + half_length),
        mass=float(model.body_mass.sum()),
        height=numbers("com_height")[0],
        gravity=float(-model.opt.gravity[2]),
    )
    shortest, longest = numbers("step_time_range")
    command_length, command_time = numbers("command")
    return Robot(
        name=name,
        anatomy=anatomy,
        max_step_length=numbers("max_step_length")[0],
        step_time_range=(shortest, longest),
        max_offset=numbers("max_offset")[0],
        command=(command_length, command_time),
        max_push=numbers("max_push")[0],
    )
