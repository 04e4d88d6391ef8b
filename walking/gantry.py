"""A robot whose feet are off the floor, as on a gantry, holds a pose until they are loaded.

With no floor to push against, the torques that are meant to carry it would fling its legs about.
"""

import math
from typing import Any

import mujoco
import numpy as np

from ..common.compiled import inlined
from ..common.record_types import Record
from ..common.vectors import horizontal
from ..control.sensed.memory import STANDING, Controller, Gait
from ..control.sensed.servos import USABLE_TORQUE
from ..control.whole_body.workspace import BASE, LEFT, MAX_DOFS, PELVIS, RIGHT, ByDof
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot

# The feet are off the floor if both soles (standing) or the stance sole (stepping) tilt more [rad].
STANDING_SOLE_TILT, STEPPING_SOLE_TILT = 0.12, 0.55
MAX_PELVIS_TILT = 0.25  # [rad]: a robot that tilts further is falling, and not hanging
POSE_TIME = 1.5  # [1/ω] in which the robot moves to its hanging pose
LOAD_FILTER_TIME = 0.2  # [1/ω]
STANDING_LOAD = 0.75  # the robot stands again once its feet carry this share of its weight
STIFFNESS = 2.0  # a servo's kp, as a multiple of its motor's torque limit [1/rad]
DAMPING = 0.13  # a servo's kd, as a multiple of kp/ω
MAX_STABLE_DAMPING = 0.4  # [inertia/period]


class GantryState(Record):
    is_hanging: bool
    time: float  # since the robot began to hang [s]
    initial_angles: ByDof  # when it began to hang
    load: float  # on the soles, as a share of the robot's weight


@inlined
def is_lifted(controller: Controller, gait: Gait) -> bool:
    """Whether the soles tilt too far to be on the floor, while the pelvis is upright."""
    frames = controller.work.frames
    stance_tilt = abs(horizontal(frames[gait.stance].rotation))
    if gait.phase == STANDING:
        other_tilt = abs(horizontal(frames[1 - gait.stance].rotation))
        tilted = min(stance_tilt, other_tilt) > STANDING_SOLE_TILT
    else:
        tilted = stance_tilt > STEPPING_SOLE_TILT
    return tilted and abs(horizontal(frames[PELVIS].rotation)) < MAX_PELVIS_TILT


def crouch_angles(spec: HumanoidSpec, robot: WholeRobot) -> np.ndarray:
    """The joint angles of the walking crouch, by degree of freedom."""
    crouch, model = np.zeros(MAX_DOFS), spec.humanoid.model
    for joint in map(model.joint, range(1, model.njnt)):
        crouch[robot.model.joint(joint.name).dofadr] = spec.humanoid.crouch[joint.qposadr]
    return crouch


def hanging_pose(robot: WholeRobot, crouch: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """The initial pose, with the legs bent just enough for their torques to reveal a load."""
    mechanism, legs = robot.mechanism[0], robot.hardware["leg"][0] >= 0
    joints = slice(BASE, mechanism["size"])
    free, low, high = mechanism["dof"][joints], mechanism["low"][joints], mechanism["high"][joints]
    to_range = np.clip(initial[free], low, high) - initial[free]
    to_crouch = (crouch - initial) * legs
    shares = np.abs(to_range * legs[free]) / np.maximum(np.abs(to_crouch[free]), 1e-9)
    return initial + min(shares.max(), 1.0) * to_crouch


def hold_pose(
    robot: WholeRobot, work: Any, data: mujoco.MjData, gantry: Any, pose: np.ndarray, readings: Any
) -> np.ndarray:
    """The rows q, dq, kp, kd and tau that hold `pose`, by dof. It also updates `gantry`."""
    hardware, omega, nv = robot.hardware[0], robot.mechanism["omega"][0], robot.model.nv
    period, limit = hardware["period"], hardware["max_torque"][:nv] * USABLE_TORQUE
    if not gantry["time"]:
        gantry["initial_angles"], gantry["load"] = readings["angles"], 0.0
    gantry["time"] += period
    progress = min(gantry["time"] * omega / POSE_TIME, 1.0)
    offset = (gantry["initial_angles"] - pose) * (1 + math.cos(math.pi * progress)) / 2
    target = (pose + offset)[:nv]
    max_kd = MAX_STABLE_DAMPING * hardware["inertia"][:nv] / period
    kd = np.minimum(DAMPING * STIFFNESS * limit / omega, max_kd)
    kp = np.minimum(STIFFNESS * limit, kd / 4 / period)
    # Gravity compensation and the servo each get half of the torque limit.
    tau = data.qfrc_bias.clip(-limit / 2, limit / 2)
    servo = kp * (target - readings["angles"][:nv]) - kd * readings["rates"][:nv]
    scale = np.minimum(limit / 2 / np.maximum(np.abs(servo), 1e-9), 1.0)

    if progress == 1:
        load = 0.0
        for foot in (LEFT, RIGHT):
            dofs = np.flatnonzero(hardware["leg"] == foot)
            jacobian = work.frames["acceleration"][foot][:, robot.mechanism["column"][0, dofs]]
            load -= np.linalg.lstsq(jacobian.T, (scale * servo)[dofs], rcond=1e-3)[0][2]
        weight = robot.mechanism["mass"][0] * robot.mechanism["gravity"][0]
        gantry["load"] += (load / weight - gantry["load"]) * period * omega / LOAD_FILTER_TIME
    gantry["is_hanging"] = gantry["load"] < STANDING_LOAD
    return np.array([target, np.zeros(nv), scale * kp, scale * kd, tau])
