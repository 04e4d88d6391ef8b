"""The masses and dimensions that the planar controller uses, read from the robot's model."""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np


class Link(NamedTuple):
    """A rigid body. Vectors are x + iz [m] from the link's own joint, at zero angle."""

    mass: float  # [kg]
    inertia: float  # about its centre of mass [kg·m²]
    centre: complex  # its centre of mass
    tip: complex  # the next joint; for the foot, the sole below the ankle
    armature: float  # of its joint [kg·m²]
    max_torque: float  # of its joint [N·m]


class Morphology(NamedTuple):
    """The whole-body controller's model of the robot. It does not include the friction."""

    torso: Link
    thigh: Link
    shank: Link
    foot: Link
    heel: float  # the sole's rear end, measured forward from the ankle [m]
    toe: float  # the sole's front end, measured forward from the ankle [m]
    mass: float  # [kg]
    height: float  # walking height of the centre of mass [m]
    gravity: float  # [m/s²]


def pitch_inertia(body: Any) -> float:
    """Return a body's inertia about the y axis, in whatever frame the inertia was given."""
    rotation = np.zeros(9)
    mujoco.mju_quat2Mat(rotation, body.iquat)
    return float(rotation[3:6] ** 2 @ body.inertia)


def leg_reach(body: Morphology) -> float:
    """Return the horizontal distance [m] from hip to foot of a straight leg, at walking height."""
    torso, thigh, shank, foot = body[:4]
    leg_length = abs(thigh.tip) + abs(shank.tip)
    # In a straight leg, each link's height above the ankle is a fixed fraction of the hip's.
    lifted_leg_mass = thigh.mass * (1 - abs(thigh.centre) / leg_length)
    lifted_leg_mass += shank.mass * (abs(shank.tip) - abs(shank.centre)) / leg_length
    moment = body.mass * (body.height - abs(foot.tip))
    moment -= torso.mass * torso.centre.imag + 2 * foot.mass * foot.centre.imag
    hip_height = moment / (torso.mass + 2 * lifted_leg_mass)
    if abs(hip_height) > leg_length:
        raise ValueError(
            f"straight legs cannot lift the centre of mass to com_height = {body.height:g} m; "
            "lower com_height in the robot's MJCF"
        )
    return math.sqrt(leg_length**2 - hip_height**2)


def morphology_of(model: mujoco.MjModel, height: float) -> Morphology:
    def link(name: str, tip: complex, joint: str | None = None) -> Link:
        body = model.body(name)
        return Link(
            mass=float(body.mass[0]),
            inertia=pitch_inertia(body),
            centre=complex(*body.ipos[::2]),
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
        height=height,
        gravity=float(-model.opt.gravity[2]),
    )
