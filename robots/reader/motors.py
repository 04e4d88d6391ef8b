"""Which actuators drive a joint, and with how much torque."""

import math

import mujoco
import numpy as np

_TRANSMISSION, _NO_LIMIT = mujoco.mjtTrn, np.array([-math.inf, math.inf])
_ON_JOINTS = (_TRANSMISSION.mjTRN_JOINT.value, _TRANSMISSION.mjTRN_JOINTINPARENT.value)
DC_MOTOR = mujoco.mjtGain.mjGAIN_DCMOTOR.value
_FULL_CONTROL = 1e9
BRISK = 10.0  # a joint's rate in a quick step [rad/s]


def tendon_joints(model: mujoco.MjModel, tendon: int) -> dict[int, float]:
    """The coefficient of each joint of a fixed tendon. A spatial one has none."""
    parts = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    fixed = (k for k in parts if model.wrap_type[k] == mujoco.mjtWrap.mjWRAP_JOINT)
    return {int(model.wrap_objid[k]): float(model.wrap_prm[k]) for k in fixed}


def gears(model: mujoco.MjModel, actuator: int) -> dict[int, float]:
    """The torque on each joint that it drives, for each unit of its force."""
    kind, target = model.actuator_trntype[actuator], int(model.actuator_trnid[actuator, 0])
    on_tendon = kind == _TRANSMISSION.mjTRN_TENDON
    joints = (
        tendon_joints(model, target) if on_tendon else {target: 1.0} if kind in _ON_JOINTS else {}
    )
    gear = float(np.ravel(model.actuator(actuator).gear)[0])
    return {joint: gear * part for joint, part in joints.items() if part}


def motors_of(model: mujoco.MjModel, joint: int) -> list[int]:
    return [one for one in range(len(model.actuator_trntype)) if joint in gears(model, one)]


def is_disabled(model: mujoco.MjModel, actuator: int) -> bool:
    group = int(model.actuator_group[actuator])
    return 0 <= group <= 30 and bool(model.opt.disableactuator >> group & 1)


def is_plain_motor(model: mujoco.MjModel, actuator: int) -> bool:
    """Whether its force is its control times a constant. On a servo, the control is an angle."""
    kinds = (model.actuator_gaintype, model.actuator_biastype, model.actuator_dyntype)
    return not any(kind[actuator] for kind in kinds)


def torque_range(model: mujoco.MjModel, joint: int) -> tuple[float, float]:
    """The least and the largest torque [N·m]. Motors add up, within the joint's own limit.

    A disabled one adds nothing, unless all are: they then still say what the robot has. One with
    no limit leaves the sum unstated, unless it is only a damper.
    """
    motors = motors_of(model, joint)
    motors = [one for one in motors if not is_disabled(model, one)] or motors
    each = {one: np.sort(_force_range(model, one) * gears(model, one)[joint]) for one in motors}
    stated = [span for span in each.values() if np.isfinite(span).all()]
    total = np.sum(stated, axis=0) if stated else _NO_LIMIT
    if not all(np.isfinite(each[one]).all() or _damps(model, one, joint, total[1]) for one in each):
        total = _NO_LIMIT
    low, high = (
        np.clip(total, *model.jnt_actfrcrange[joint]) if model.jnt_actfrclimited[joint] else total
    )
    return float(low), float(high)


def unread_motors(model: mujoco.MjModel, joints: list[int]) -> list[str]:
    """What `torque_range` cannot know of the actuators on these joints, or on no joint."""
    notes = set()
    for index in range(len(model.actuator_trntype)):
        driven, name = gears(model, index), model.actuator(index).name or f"number {index}"
        gain = model.actuator_gaintype[index]
        if not driven:
            notes.add(f"the actuator {name} acts on no joint directly, and is not read")
        elif driven.keys() & joints and len(driven) > 1:
            notes.add(f"the actuator {name} drives several joints, and each is given all its force")
        elif driven.keys() & joints and (
            gain == mujoco.mjtGain.mjGAIN_MUSCLE
            or (gain == DC_MOTOR and model.actuator_actnum[index])
        ):
            notes.add(f"of the actuator {name} only forcerange is read, not its own dynamics")
    return sorted(notes)


def _damps(model: mujoco.MjModel, index: int, joint: int, others: float) -> bool:
    """Whether an actuator is a <damper>, or a velocity servo that is weak beside the others."""
    gain, bias = model.actuator_gainprm[index, :3], model.actuator_biasprm[index, :3]
    if model.actuator_gaintype[index] == mujoco.mjtGain.mjGAIN_AFFINE:
        return gain[2] < 0 and not gain[:2].any()
    damping = -bias[2] * gears(model, index)[joint] ** 2
    return bool(model.actuator_biastype[index]) and not bias[:2].any() and damping * BRISK < others


def _force_range(model: mujoco.MjModel, index: int) -> np.ndarray:
    motor, ranges = model.actuator(index), [_NO_LIMIT]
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
    return np.array([max(one[0] for one in ranges), min(one[1] for one in ranges)])


def _stall_range(model: mujoco.MjModel, index: int) -> np.ndarray:
    """What MuJoCo itself gives at rest and at full control, which its voltage may limit."""
    data, forces = mujoco.MjData(model), []
    mujoco.mj_fwdPosition(model, data)
    for control in (-_FULL_CONTROL, _FULL_CONTROL):
        data.ctrl[:] = control
        mujoco.mj_fwdActuation(model, data)
        forces.append(float(np.ravel(data.actuator(index).force)[0]))
    return np.sort(forces) if np.abs(forces).max() < _FULL_CONTROL / 1e3 else _NO_LIMIT
