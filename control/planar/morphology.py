"""What the planar controller knows of a robot, read from its model."""

import math
from typing import Any, NamedTuple

import mujoco
import numpy as np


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


def pitch_inertia(body: Any) -> float:
    """A body's inertia about the y axis, in whatever frame the inertia was given."""
    turn = np.zeros(9)
    mujoco.mju_quat2Mat(turn, body.iquat)
    return float(turn[3:6] ** 2 @ body.inertia)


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


def morphology_of(model: mujoco.MjModel, height: float) -> Morphology:
    def link(body: str, tip: complex, joint: str | None = None) -> Link:
        found = model.body(body)
        return Link(
            mass=float(found.mass[0]),
            inertia=pitch_inertia(found),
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
        height=height,
        gravity=float(-model.opt.gravity[2]),
    )
