"""Find the actuators that drive a joint, and the torque that they can give."""

import math

import mujoco
import numpy as np

_TRANSMISSION = mujoco.mjtTrn
_NO_LIMIT = np.array([-math.inf, math.inf])
_ON_JOINTS = (_TRANSMISSION.mjTRN_JOINT.value, _TRANSMISSION.mjTRN_JOINTINPARENT.value)
DC_MOTOR = mujoco.mjtGain.mjGAIN_DCMOTOR.value
_FULL_CONTROL = 1e9
FAST_JOINT_SPEED = 10.0  # a joint's speed in a quick step [rad/s]


def tendon_joints(model: mujoco.MjModel, tendon: int) -> dict[int, float]:
    """Return the coefficient of each joint of a fixed tendon. A spatial tendon has none."""
    wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    fixed = (k for k in wraps if model.wrap_type[k] == mujoco.mjtWrap.mjWRAP_JOINT)
    return {int(model.wrap_objid[k]): float(model.wrap_prm[k]) for k in fixed}


def gears(model: mujoco.MjModel, actuator: int) -> dict[int, float]:
    """Return the torque on each joint that an actuator drives, per unit of its force."""
    kind, target = model.actuator_trntype[actuator], int(model.actuator_trnid[actuator, 0])
    if kind == _TRANSMISSION.mjTRN_TENDON:
        joints = tendon_joints(model, target)
    else:
        joints = {target: 1.0} if kind in _ON_JOINTS else {}
    gear = float(np.ravel(model.actuator(actuator).gear)[0])
    return {joint: gear * coefficient for joint, coefficient in joints.items() if coefficient}


def motors_of(model: mujoco.MjModel, joint: int) -> list[int]:
    return [motor for motor in range(len(model.actuator_trntype)) if joint in gears(model, motor)]


def is_disabled(model: mujoco.MjModel, actuator: int) -> bool:
    group = int(model.actuator_group[actuator])
    return 0 <= group <= 30 and bool(model.opt.disableactuator >> group & 1)


def is_plain_motor(model: mujoco.MjModel, actuator: int) -> bool:
    """Return whether the force is the control times a constant. A servo's control is an angle."""
    kinds = (model.actuator_gaintype, model.actuator_biastype, model.actuator_dyntype)
    return not any(kind[actuator] for kind in kinds)


def torque_range(model: mujoco.MjModel, joint: int) -> tuple[float, float]:
    """Return a joint's least and largest torque [N·m]: its motors' sum, within its own limit.

    Disabled motors are ignored, unless all are disabled: then they still describe the robot. If a
    motor has no limit and is not just a damper, the sum is unlimited.
    """
    motors = motors_of(model, joint)
    motors = [motor for motor in motors if not is_disabled(model, motor)] or motors
    limited, unlimited = [], []
    for motor in motors:
        span = np.sort(_force_range(model, motor) * gears(model, motor)[joint])
        if np.isfinite(span).all():
            limited.append(span)
        else:
            unlimited.append(motor)
    total = np.sum(limited, axis=0) if limited else _NO_LIMIT
    if not all(_is_damper(model, motor, joint, total[1]) for motor in unlimited):
        total = _NO_LIMIT
    if model.jnt_actfrclimited[joint]:
        total = np.clip(total, *model.jnt_actfrcrange[joint])
    return float(total[0]), float(total[1])


def actuator_notes(model: mujoco.MjModel, joints: list[int]) -> list[str]:
    """Return notes on the actuators that `torque_range` can only approximate or must ignore."""
    notes = set()
    for index in range(len(model.actuator_trntype)):
        driven = gears(model, index)
        name = model.actuator(index).name or f"number {index}"
        gain = model.actuator_gaintype[index]
        if not driven:
            notes.add(f"the actuator {name} acts on no joint directly, and is not read")
        elif driven.keys() & joints and len(driven) > 1:
            notes.add(f"the actuator {name} drives several joints, and each is given all its force")
        elif driven.keys() & joints and (
            gain == mujoco.mjtGain.mjGAIN_MUSCLE
            or (gain == DC_MOTOR and model.actuator_actnum[index])
        ):
            notes.add(f"the dynamics of the actuator {name} are ignored, and forcerange is used")
    return sorted(notes)


def _is_damper(model: mujoco.MjModel, index: int, joint: int, other_torque: float) -> bool:
    """Return whether an actuator is a <damper>, or a velocity servo weaker than the others."""
    gain, bias = model.actuator_gainprm[index, :3], model.actuator_biasprm[index, :3]
    if model.actuator_gaintype[index] == mujoco.mjtGain.mjGAIN_AFFINE:
        return gain[2] < 0 and not gain[:2].any()
    damping = -bias[2] * gears(model, index)[joint] ** 2
    return (
        bool(model.actuator_biastype[index])
        and not bias[:2].any()
        and damping * FAST_JOINT_SPEED < other_torque
    )


def _force_range(model: mujoco.MjModel, index: int) -> np.ndarray:
    motor = model.actuator(index)
    ranges = [_NO_LIMIT]
    if motor.forcelimited[0]:
        ranges.append(np.ravel(motor.forcerange))
    if (
        not (model.actuator_gaintype[index] or model.actuator_biastype[index])
        and motor.ctrllimited[0]
    ):
        ranges.append(np.sort(motor.ctrlrange * motor.gainprm[0]))
    if model.actuator_gaintype[index] == DC_MOTOR and not model.actuator_actnum[index]:
        ranges.append(_stall_range(model, index))
    tendon, gear = model.actuator_trnid[index, 0], np.ravel(motor.gear)[0]
    if (
        model.actuator_trntype[index] == _TRANSMISSION.mjTRN_TENDON
        and model.tendon_actfrclimited[tendon]
    ):
        ranges.append(np.sort(model.tendon_actfrcrange[tendon] / gear))
    return np.array([max(low for low, _ in ranges), min(high for _, high in ranges)])


def _stall_range(model: mujoco.MjModel, index: int) -> np.ndarray:
    """Return a DC motor's force range at rest and at full control, which its voltage may limit."""
    data = mujoco.MjData(model)
    forces = []
    mujoco.mj_fwdPosition(model, data)
    for control in (-_FULL_CONTROL, _FULL_CONTROL):
        data.ctrl[:] = control
        mujoco.mj_fwdActuation(model, data)
        forces.append(float(np.ravel(data.actuator(index).force)[0]))
    return np.sort(forces) if np.abs(forces).max() < _FULL_CONTROL / 1e3 else _NO_LIMIT
