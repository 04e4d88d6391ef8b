"""A robot whose feet are off the floor, as on a gantry: it holds a pose until they bear it.

With no floor to push against, the torques that were meant to carry it would fling its legs about.
"""

import math
from typing import Any

import mujoco
import numpy as np

from ..common.compiled import inlined
from ..common.record_types import Record
from ..common.vectors import horizontal
from ..control.sensed.memory import STANDING, Controller, Gait
from ..control.whole_body.workspace import BASE, LEFT, MOST_DOFS, PELVIS, RIGHT, ByDof
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot

# The tilt [rad] of both soles, or of the stance sole in a step, that no floor would allow.
STANDING_TILT, STEPPING_TILT, UPRIGHT = 0.12, 0.55, 0.25
EASING, WEIGHING = 1.5, 0.2  # the times in which it takes the pose, and smooths the load [1/ω]
BORNE = 0.75  # the share of its weight from which it stands again
STIFFNESS, DAMPING = 2.0, 0.13  # of a servo: in its motor's limit per rad, and in that over ω


class Hanging(Record):
    hangs: bool
    time: float  # for which it has [s]
    start: ByDof  # the angles at which it began to
    load: float  # on its soles, as a share of its weight


@inlined
def is_lifted(controller: Controller, gait: Gait) -> bool:
    frames = controller.work.frames
    own, other = (
        abs(horizontal(frames[gait.stance].turn)),
        abs(horizontal(frames[1 - gait.stance].turn)),
    )
    lifted = min(own, other) > STANDING_TILT if gait.phase == STANDING else own > STEPPING_TILT
    return lifted and abs(horizontal(frames[PELVIS].turn)) < UPRIGHT


def crouch_of(spec: HumanoidSpec, robot: WholeRobot) -> np.ndarray:
    """The angles with which it walks, by degree of freedom."""
    crouch, model = np.zeros(MOST_DOFS), spec.humanoid.model
    for joint in map(model.joint, range(1, model.njnt)):
        crouch[robot.model.joint(joint.name).dofadr] = spec.humanoid.crouch[joint.qposadr]
    return crouch


def hanging_pose(robot: WholeRobot, crouch: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Its first pose, with the legs just so near their crouch that their torques show a load."""
    mechanism, legs = robot.mechanism[0], robot.hardware["leg"][0] >= 0
    free = mechanism["dof"][BASE : mechanism["size"]]
    ends = (mechanism[end][BASE : mechanism["size"]] for end in ("low", "high"))
    lacking, way = np.clip(first[free], *ends) - first[free], (crouch - first) * legs
    share = np.abs(lacking * legs[free]) / np.maximum(np.abs(way[free]), 1e-9)
    return first + min(share.max(), 1.0) * way


def hold(
    robot: WholeRobot, work: Any, data: mujoco.MjData, hanging: Any, pose: np.ndarray, readings: Any
) -> np.ndarray:
    """The rows of q, dq, kp, kd and tau by degree of freedom. It updates `hanging`."""
    hardware, omega, count = robot.hardware[0], robot.mechanism["omega"][0], robot.model.nv
    period, most = hardware["period"], hardware["torque"][:count] * (1 - 1e-9)
    angles, rates = readings["angles"][:count], readings["rates"][:count]
    if not hanging["time"]:
        hanging["start"], hanging["load"] = readings["angles"], 0.0
    hanging["time"] += period
    done = min(hanging["time"] * omega / EASING, 1.0)
    target = (pose + (hanging["start"] - pose) * (1 + math.cos(math.pi * done)) / 2)[:count]
    kd = np.minimum(DAMPING * STIFFNESS * most / omega, 0.4 * hardware["inertia"][:count] / period)
    kp, tau = (
        np.minimum(STIFFNESS * most, kd / 4 / period),
        data.qfrc_bias.clip(-most / 2, most / 2),
    )
    servo = kp * (target - angles) - kd * rates
    within = np.minimum(most / 2 / np.maximum(np.abs(servo), 1e-9), 1.0)

    load = 0.0
    for foot in (LEFT, RIGHT):
        dofs = np.flatnonzero(hardware["leg"] == foot)
        jacobian = work.frames["acceleration"][foot][:, robot.mechanism["column"][0, dofs]]
        load -= np.linalg.lstsq(jacobian.T, (within * servo)[dofs], rcond=1e-3)[0][2]
    weight = robot.mechanism["mass"][0] * robot.mechanism["gravity"][0]
    hanging["load"] += (load / weight - hanging["load"]) * period * omega / WEIGHING * (done == 1)
    hanging["hangs"] = hanging["load"] < BORNE
    return np.array([target, np.zeros(count), within * kp, within * kd, tau])
