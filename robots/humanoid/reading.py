"""A humanoid's model, limits and task scales, from its maker's file and its robot.toml."""

import contextlib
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
from ..reader.build import GRAVITY, LEAST_ARMATURE, Builder
from ..reader.limbs import bend_range, knee_of
from ..reader.model_files import fingerprint
from ..reader.posing import pose, stance_torques
from ..reader.robot_file import RobotFile, check_limits
from ..reader.source import Source, read_source
from ..risks import Cause, Risk
from ..spec import RobotSpec
from .dressing import dress

SIDE_OFFSET = 0.045  # b, as a share of h
FOOT_GAP = 0.07  # between the soles, as a share of the standing height
WIDTH_IN_OFFSETS = 3.6  # at most: after the shortest step the feet are 4b apart
SIDE_SHARE = 0.55
SPEED_SHARE = 0.585
BRAKING = 1.23  # `slow_offset`, as a multiple of `max_offset`
# To try when it is measured: `max_offset` [h]; and the shortest, the commanded and the longest
# step [1/ω]. Weak hips bear only quick steps, which sway less, and slow legs only slower ones.
OFFSETS = np.arange(0.22, 0.09, -0.02)
TIMINGS = ((1.1, 1.4, 2.0), (1.1, 1.17, 1.24), (1.25, 1.4, 2.0))
STRAINED = 0.8  # of a motor's limit
SWING_RATE = 0.7  # of a knee in a step [ω rad]
LEAST_SWAY, SLICKEST = 2.35, 0.2  # the μh of the quickest steps, in b; and the track's lowest μ
COMMAND_GRIP = 1.08
LEAST_BEND, USUAL_BEND = 0.25, 0.9  # of a knee [rad]; a straight one could not lift the foot
OTHER_CROUCHES = (0.925, 0.94, 0.955, 0.97, 0.98, 0.88, 0.85)  # tried if the usual one fails
SPARE_RANGE = 0.05  # that such a crouch leaves each joint for walking [rad]
WAIST_SWING, ARM_SWING = 0.8, 1.2  # [rad]


class CrouchError(ValueError):
    """The robot cannot take its crouch at this com_height."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause = cause


@dataclass(frozen=True)
class Humanoid:
    file: RobotFile  # with every part that was found
    model: mujoco.MjModel
    mechanism: Records[Mechanism]
    crouch: np.ndarray  # the pose from which inverse kinematics starts

    @hidden_from_callbacks()
    def anatomy(self) -> Anatomy:
        """The anatomy, read again, since the file's meshes are too large to carry around."""
        return find_anatomy(read_source(self.file.file), self.file.parts)

    @hidden_from_callbacks()
    def looks(self, whole: bool = False) -> Looks:
        return dress(Builder(self.anatomy(), whole))


@dataclass(frozen=True, kw_only=True)
class HumanoidSpec(RobotSpec):
    humanoid: Humanoid = field(compare=False)

    def candidates(self) -> list[dict[str, Any]]:
        size = (self.limits.height, self.limits.mass)
        return [scaled_limits(*size, one, timing) for one in OFFSETS for timing in TIMINGS]


def scaled_limits(
    height: float, mass: float, offset: float = 0.16, timing: tuple[float, ...] = TIMINGS[0]
) -> dict[str, Any]:
    """Limits scaled from a robot's size, for a `max_offset` of `offset` times h.

    The defaults are cautious. Commands and pushes grow with the offset, up to those of the G1.
    """
    omega, bold = math.sqrt(GRAVITY / height), min(offset / 0.2, 1.0)
    shortest, usual, longest = np.array(timing) / omega
    push = mass * omega * height * bold**2 * (TIMINGS[0][0] / timing[0]) ** 2
    limits: dict[str, Any] = {
        "max_step_length": 0.6 * height,
        "step_time_range": [shortest, longest],
        "max_offset": offset * height,
        "slow_offset": BRAKING * offset * height,
        "command": [0.3 * height * bold * timing[1] / TIMINGS[0][1], usual],
        "max_push": 0.121 * push,
        "max_side_push": 0.0403 * push * bold,
    }
    return {key: np.round(value, 4).tolist() for key, value in limits.items()}


def read_humanoid(name: str, robot: RobotFile) -> HumanoidSpec:
    source = read_source(robot.file)
    try:
        return _read(name, robot, source, find_anatomy(source, robot.parts))
    except CrouchError as error:
        usual = find_anatomy(source, robot.parts)
        for share in () if "com_height" in robot.parts else OTHER_CROUCHES:
            anatomy = find_anatomy(
                source, robot.parts | {"com_height": round(share * usual.standing, 4)}
            )
            anatomy.notes.append(
                f"com_height is {anatomy.height:.3f} m, since at {usual.height:.3f} m {error.cause}"
            )
            with contextlib.suppress(CrouchError):
                return _read(name, robot, source, anatomy, spare=SPARE_RANGE)
        raise


def _read(
    name: str, robot: RobotFile, source: Source, anatomy: Anatomy, spare: float = -0.02
) -> HumanoidSpec:
    """The spec of a robot whose crouch leaves each joint `spare` [rad] within its range."""
    builder = Builder(anatomy)
    model, height = builder.spec.compile(), anatomy.height
    mass = float(model.body_subtreemass[1])
    mechanism = mechanism_for(anatomy, model)
    notes = anatomy.guesses + anatomy.notes
    if builder.stiffened:
        notes.append(
            f"{len(builder.stiffened)} joints have less armature than the "
            f"{LEAST_ARMATURE * mass * height**2:.2g} kg·m² that the controller was tuned with, "
            "and get that"
        )
    values = scaled_limits(height, mass) | robot.limits
    check_limits(values)
    width = float(anatomy.sole_size[1] + FOOT_GAP * anatomy.standing)
    limits = Limits(
        float(height),
        GRAVITY,
        mass=mass,
        side_offset=max(SIDE_OFFSET * height, width / WIDTH_IN_OFFSETS),
        min_width=width,
        side_share=SIDE_SHARE,
        speed_share=SPEED_SHARE,
    )
    data = _crouched(anatomy, model, mechanism, width, spare)
    risks = _risks(model, data, limits)
    notes += [risk.note for risk in risks]
    unmeasured = (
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
        warning="" if robot.limits else unmeasured,
        parts=anatomy.parts,
        notes=tuple(notes),
        guesses=tuple(anatomy.guesses),
        risks=risks,
        humanoid=Humanoid(RobotFile(robot.file, anatomy.parts), model, mechanism, data.qpos.copy()),
    ).limited(values)
    identity = fingerprint(model, *spec.limits[:6], spec.limits.slow_offset)
    return replace(spec, identities=(f"{Path(name).name} 2:{identity}",))


def _risks(model: mujoco.MjModel, crouched: mujoco.MjData, limits: Limits) -> tuple[Risk, ...]:
    """Why a robot that can stand may still not walk."""
    most, omega = model.actuator_ctrlrange[:, 1], math.sqrt(limits.gravity / limits.height)
    loads = {
        Cause.STANDING: np.abs(stance_torques(model, crouched)) / most,
        Cause.DAMPING: model.dof_damping[BASE:] * SWING_RATE * omega / most,
    }
    risks = [
        Risk(cause, shares.max(), model.actuator(shares.argmax()).name)
        for cause, shares in loads.items()
        if shares.max() > STRAINED
    ]
    needed = LEAST_SWAY * limits.side_offset / limits.height
    return (*risks, *[Risk(Cause.WIDE_FEET, needed)] * (needed > SLICKEST))


def mechanism_for(anatomy: Anatomy, model: mujoco.MjModel) -> Records[Mechanism]:
    """The mechanism, whose knees stay bent and whose waist and arms swing only so far."""
    tree = anatomy.tree
    kept = {joint: (-math.inf, math.inf) for leg in anatomy.legs for joint in leg}
    for joint in anatomy.upper:
        most = WAIST_SWING if abs(tree.axis(joint)[2]) > 0.9 else ARM_SWING
        kept[joint] = (-most, most)
    for leg in anatomy.legs:
        ends = [_knee_angle(anatomy, leg, bend) for bend in (LEAST_BEND, math.pi)]
        kept[knee_of(tree, leg)[0]] = (min(ends), max(ends))
    free = {tree.name(joint): np.clip(tree.range(joint), *ends) for joint, ends in kept.items()}
    return mechanism_of(model, anatomy.height, free, [*map(tree.name, anatomy.upper)])


def _knee_angle(anatomy: Anatomy, leg: list[int], bend: float) -> float:
    """The joint's angle for this bend, the way that the knee bends most."""
    knee, bent = knee_of(anatomy.tree, leg)
    way = 1 if bend_range(anatomy.tree, leg).sum() > -0.3 else -1
    return float(np.sign(anatomy.tree.axis(knee)[1]) * (way * bend - bent))


def _crouched(
    anatomy: Anatomy,
    model: mujoco.MjModel,
    mechanism: Records[Mechanism],
    width: float,
    spare: float,
) -> mujoco.MjData:
    """The pose in mid-step on the left foot, if the joints' ranges and the motors allow it."""
    data, height = mujoco.MjData(model), anatomy.height
    for leg in anatomy.legs:
        knee = anatomy.tree.name(knee_of(anatomy.tree, leg)[0])
        data.joint(knee).qpos = _knee_angle(anatomy, leg, USUAL_BEND)
    com = np.array([[0, -width / 2, height], [0, 0, 0]])
    if (
        pose(model, data, com, np.array([0, -width, 0]), mechanism["upper"][0, : model.nv] == 0)
        > 1e-3
    ):
        raise CrouchError(
            f"its legs cannot hold the centre of mass at {height:.3f} m over level feet",
            "give a lower com_height in robot.toml",
        )
    for index, needed in enumerate(np.abs(stance_torques(model, data)), start=1):
        joint = model.joint(index)
        angle, most = data.qpos[BASE + index], mechanism["torque"][0, 5 + index]
        margin = spare if abs(angle) > 2 * SPARE_RANGE else -0.02  # a joint may rest on its stop
        if not joint.range[0] + margin <= angle <= joint.range[1] - margin:
            raise CrouchError(
                f"to stand with bent knees, {joint.name} must turn by {angle:.2f} rad, beyond its "
                f"range {joint.range.round(2).tolist()}",
                "check the range's units, and any com_height in robot.toml",
            )
        if needed > most and not mechanism["upper"][0, 5 + index]:
            raise ValueError(
                f"its legs are too weak to stand on one foot: {joint.name} needs {needed:.3g} N·m "
                f"and has {most:.3g}; if the motor gives more, set torque_limits in robot.toml"
            )
    return data


def _leg_reach(anatomy: Anatomy, crouched: mujoco.MjData) -> float:
    joints = limbs.pitch_joints(anatomy.tree, anatomy.legs[0])[-3:]
    hip, knee, ankle = (crouched.joint(anatomy.tree.name(joint)).xanchor[::2] for joint in joints)
    straight = np.linalg.norm(hip - knee) + np.linalg.norm(knee - ankle)
    return math.sqrt(max(straight**2 - (hip - ankle)[1] ** 2, (0.4 * anatomy.height) ** 2))
