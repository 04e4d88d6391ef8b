"""Read a humanoid's model, limits and task scales from its MJCF or URDF and its robot.toml.

Here h is the height of the centre of mass in a walk, ω = √(g/h), and b is `Limits.side_offset`.
"""

import contextlib
import itertools
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ...common.hints import command_hint
from ...common.record_types import Records
from ...control.pendulum.limits import Limits
from ...control.whole_body.mechanism import mechanism_of
from ...control.whole_body.workspace import BASE, Mechanism
from ..looks import Looks
from ..reader import limbs
from ..reader.anatomy import Anatomy, find_anatomy
from ..reader.build import GRAVITY, MIN_ARMATURE, Builder
from ..reader.inverse_kinematics import solve_pose, stance_torques
from ..reader.limbs import bend_range, knee_of
from ..reader.model_files import fingerprint
from ..reader.robot_file import RobotFile, check_limits
from ..reader.source import Source, read_source
from ..risks import Cause, Risk
from ..spec import RobotSpec
from .appearance import build_appearance

SIDE_OFFSET = 0.045  # b, as a fraction of h
FOOT_GAP = 0.07  # the gap between the soles, as a fraction of the standing height
# For wide feet, b is raised until the least step width is at most this many times b. After the
# shortest step the feet are 4b apart.
MAX_WIDTH_IN_OFFSETS = 3.6
SIDE_SHARE = 0.55  # see `Limits.side_share`
SPEED_SHARE = 0.585  # see `Limits.speed_share`
COMMAND_GRIP = 1.08  # see `RobotSpec.command_grip`
SLOW_OFFSET_RATIO = 1.23  # `slow_offset` divided by `max_offset`

# The search for limits tries each `max_offset`, in units of h, with each triple of shortest,
# commanded and longest step time, in units of 1/ω. Weak hips manage only quick steps, which sway
# less, and slow legs manage only slower steps.
TRIAL_OFFSETS = np.arange(0.22, 0.09, -0.02)
TRIAL_TIMINGS = ((1.1, 1.4, 2.0), (1.1, 1.17, 1.24), (1.25, 1.4, 2.0))

RISKY_LOAD = 0.8  # a motor that needs more than this fraction of its limit is reported as a risk
KNEE_SPEED = 0.7  # a knee's typical speed in a step [rad/s], divided by ω
MIN_SWAY = 2.35  # the sway of the quickest steps needs a μh of this many times b
LOWEST_FRICTION = 0.2  # the lowest μ of the humanoid track

MIN_KNEE_BEND = 0.25  # a straight knee could not lift the foot [rad]
INITIAL_KNEE_BEND = 0.9  # the first guess of inverse kinematics [rad]
# If the default crouch fails, these fractions of the standing height are tried as h.
FALLBACK_CROUCHES = (0.925, 0.94, 0.955, 0.97, 0.98, 0.88, 0.85)
FALLBACK_MARGIN = 0.05  # a fallback crouch must keep each joint this far from its limits [rad]
RANGE_TOLERANCE = 0.02  # the default crouch may exceed a joint's limits by this much [rad]
WAIST_SWING, ARM_SWING = 0.8, 1.2  # the largest angles of the waist and the shoulders [rad]


class CrouchError(ValueError):
    """The robot cannot crouch with its centre of mass at the requested height."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause = cause


@dataclass(frozen=True)
class Humanoid:
    file: RobotFile  # its `parts` include all those that were found in the model
    model: mujoco.MjModel
    mechanism: Records[Mechanism]
    crouch: np.ndarray  # the pose from which inverse kinematics starts

    @hidden_from_callbacks()
    def anatomy(self) -> Anatomy:
        """Read the anatomy again. It is not stored, because the file's meshes are too large."""
        return find_anatomy(read_source(self.file.file), self.file.parts)

    @hidden_from_callbacks()
    def looks(self, whole: bool = False) -> Looks:
        return build_appearance(Builder(self.anatomy(), whole))


@dataclass(frozen=True, kw_only=True)
class HumanoidSpec(RobotSpec):
    humanoid: Humanoid = field(compare=False)

    def candidates(self) -> list[dict[str, Any]]:
        size = (self.limits.height, self.limits.mass)
        trials = itertools.product(TRIAL_OFFSETS, TRIAL_TIMINGS)
        return [scaled_limits(*size, offset, timing) for offset, timing in trials]


def scaled_limits(
    height: float, mass: float, offset: float = 0.16, timing: tuple[float, ...] = TRIAL_TIMINGS[0]
) -> dict[str, Any]:
    """Return limits scaled from a robot's size, for a `max_offset` of `offset` times h.

    The defaults are cautious. Commands and pushes grow with the offset, up to those of the G1.
    """
    omega = math.sqrt(GRAVITY / height)
    scale = min(offset / 0.2, 1.0)
    shortest, commanded, longest = np.array(timing) / omega
    push = mass * omega * height * scale**2 * (TRIAL_TIMINGS[0][0] / timing[0]) ** 2
    limits: dict[str, Any] = {
        "max_step_length": 0.6 * height,
        "step_time_range": [shortest, longest],
        "max_offset": offset * height,
        "slow_offset": SLOW_OFFSET_RATIO * offset * height,
        "command": [0.3 * height * scale * timing[1] / TRIAL_TIMINGS[0][1], commanded],
        "max_push": 0.121 * push,
        "max_side_push": 0.0403 * push * scale,
    }
    return {key: np.round(value, 4).tolist() for key, value in limits.items()}


def read_humanoid(name: str, robot: RobotFile) -> HumanoidSpec:
    source = read_source(robot.file)
    try:
        return _build_spec(name, robot, source, find_anatomy(source, robot.parts), -RANGE_TOLERANCE)
    except CrouchError as error:
        if "com_height" in robot.parts:
            raise
        usual = find_anatomy(source, robot.parts)
        for share in FALLBACK_CROUCHES:
            anatomy = find_anatomy(
                source, robot.parts | {"com_height": round(share * usual.standing, 4)}
            )
            anatomy.notes.append(
                f"com_height is {anatomy.height:.3f} m, since at {usual.height:.3f} m {error.cause}"
            )
            with contextlib.suppress(CrouchError):
                return _build_spec(name, robot, source, anatomy, FALLBACK_MARGIN)
        raise


def _build_spec(
    name: str, robot: RobotFile, source: Source, anatomy: Anatomy, range_margin: float
) -> HumanoidSpec:
    """Build the spec. The crouch must keep each joint `range_margin` [rad] within its range."""
    builder = Builder(anatomy)
    model, height = builder.spec.compile(), anatomy.height
    mass = float(model.body_subtreemass[1])
    mechanism = mechanism_for(anatomy, model)
    notes = anatomy.guesses + anatomy.notes
    if builder.low_armature_joints:
        notes.append(
            f"{len(builder.low_armature_joints)} joints have less armature than the "
            f"{MIN_ARMATURE * mass * height**2:.2g} kg·m² that the controller was tuned with, "
            "so their armature is raised to that value"
        )
    values = scaled_limits(height, mass) | robot.limits
    check_limits(values)
    width = float(anatomy.sole_size[1] + FOOT_GAP * anatomy.standing)
    limits = Limits(
        float(height),
        GRAVITY,
        mass=mass,
        side_offset=max(SIDE_OFFSET * height, width / MAX_WIDTH_IN_OFFSETS),
        min_width=width,
        side_share=SIDE_SHARE,
        speed_share=SPEED_SHARE,
    )
    data = _crouch_pose(anatomy, model, mechanism, width, range_margin)
    risks = _risks(model, data, limits)
    notes += [risk.note for risk in risks]
    warning = (
        f"{name} has not been measured, so it gets cautious limits scaled from its size"
        f"{''.join(f'; {note}' for note in notes)}. "
        f"To measure it, run: {command_hint('robot', name)}"
    )
    spec = HumanoidSpec(
        name=name,
        identities=(),
        limits=limits,
        command_grip=COMMAND_GRIP,
        torso_mass=float(model.body_mass[model.site("torso").bodyid[0]]),
        leg_reach=_leg_reach(anatomy, data),
        fingerprint=fingerprint(model, height),
        files=tuple(map(str, source.files)),
        warning="" if robot.limits else warning,
        parts=anatomy.parts,
        notes=tuple(notes),
        guesses=tuple(anatomy.guesses),
        risks=risks,
        humanoid=Humanoid(RobotFile(robot.file, anatomy.parts), model, mechanism, data.qpos.copy()),
    ).limited(values)
    identity = fingerprint(model, *spec.limits[:6], spec.limits.slow_offset)
    return replace(spec, identities=(f"{Path(name).name} 2:{identity}",))


def _risks(model: mujoco.MjModel, crouched: mujoco.MjData, limits: Limits) -> tuple[Risk, ...]:
    """Return the reasons why a robot that can stand may still be unable to walk."""
    max_torques = model.actuator_ctrlrange[:, 1]
    omega = math.sqrt(limits.gravity / limits.height)
    loads = {
        Cause.STANDING: np.abs(stance_torques(model, crouched)) / max_torques,
        Cause.DAMPING: model.dof_damping[BASE:] * KNEE_SPEED * omega / max_torques,
    }
    risks = [
        Risk(cause, shares.max(), model.actuator(shares.argmax()).name)
        for cause, shares in loads.items()
        if shares.max() > RISKY_LOAD
    ]
    needed_friction = MIN_SWAY * limits.side_offset / limits.height
    if needed_friction > LOWEST_FRICTION:
        risks.append(Risk(Cause.WIDE_FEET, needed_friction))
    return tuple(risks)


def mechanism_for(anatomy: Anatomy, model: mujoco.MjModel) -> Records[Mechanism]:
    """Return the controller's mechanism, with bent knees and a limited swing of waist and arms."""
    tree = anatomy.tree
    allowed = {joint: (-math.inf, math.inf) for leg in anatomy.legs for joint in leg}
    for joint in anatomy.upper:
        swing = WAIST_SWING if limbs.is_yaw_joint(tree, joint) else ARM_SWING
        allowed[joint] = (-swing, swing)
    for leg in anatomy.legs:
        ends = [_knee_angle(anatomy, leg, bend) for bend in (MIN_KNEE_BEND, math.pi)]
        allowed[knee_of(tree, leg)[0]] = (min(ends), max(ends))
    ranges = {
        tree.name(joint): np.clip(tree.range(joint), *ends) for joint, ends in allowed.items()
    }
    return mechanism_of(model, anatomy.height, ranges, [*map(tree.name, anatomy.upper)])


def _knee_angle(anatomy: Anatomy, leg: list[int], bend: float) -> float:
    """Return the knee joint's angle for a bend [rad], in the direction that its range favours."""
    knee, present_bend = knee_of(anatomy.tree, leg)
    direction = 1 if bend_range(anatomy.tree, leg).sum() > -0.3 else -1
    return float(np.sign(anatomy.tree.axis(knee)[1]) * (direction * bend - present_bend))


def _crouch_pose(
    anatomy: Anatomy,
    model: mujoco.MjModel,
    mechanism: Records[Mechanism],
    width: float,
    range_margin: float,
) -> mujoco.MjData:
    """Return the pose in mid-step on the left foot, or raise if joints or motors forbid it."""
    data, height = mujoco.MjData(model), anatomy.height
    for leg in anatomy.legs:
        knee = anatomy.tree.name(knee_of(anatomy.tree, leg)[0])
        data.joint(knee).qpos = _knee_angle(anatomy, leg, INITIAL_KNEE_BEND)
    com = np.array([[0, -width / 2, height], [0, 0, 0]])
    moving = mechanism["upper"][0, : model.nv] == 0
    if solve_pose(model, data, com, np.array([0, -width, 0]), moving) > 1e-3:
        raise CrouchError(
            f"its legs cannot hold the centre of mass at {height:.3f} m over level feet",
            "give a lower com_height in robot.toml",
        )
    for index, needed in enumerate(np.abs(stance_torques(model, data)), start=1):
        joint = model.joint(index)
        dof = BASE + index - 1
        angle = data.qpos[BASE + index]
        max_torque = mechanism["torque"][0, dof]
        # A joint that stays near zero may rest on its limit.
        margin = range_margin if abs(angle) > 2 * FALLBACK_MARGIN else -RANGE_TOLERANCE
        if not joint.range[0] + margin <= angle <= joint.range[1] - margin:
            raise CrouchError(
                f"to stand with bent knees, {joint.name} must turn by {angle:.2f} rad, beyond its "
                f"range {joint.range.round(2).tolist()}",
                "check the range's units, and any com_height in robot.toml",
            )
        if needed > max_torque and not mechanism["upper"][0, dof]:
            raise ValueError(
                f"its legs are too weak to stand on one foot: {joint.name} needs {needed:.3g} N·m "
                f"and has {max_torque:.3g}; if the motor gives more, set torque_limits in "
                "robot.toml"
            )
    return data


def _leg_reach(anatomy: Anatomy, crouched: mujoco.MjData) -> float:
    """Return the horizontal reach [m] of a straight leg at the hip height of the crouch."""
    joints = limbs.pitch_joints(anatomy.tree, anatomy.legs[0])[-3:]
    hip, knee, ankle = (crouched.joint(anatomy.tree.name(joint)).xanchor[::2] for joint in joints)
    straight = np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle)
    return math.sqrt(max(straight**2 - (hip - ankle)[1] ** 2, (0.4 * anatomy.height) ** 2))
