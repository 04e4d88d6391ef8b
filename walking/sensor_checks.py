"""Cross-checks the sensors, and finds the wiring mistake that would explain a disagreement.

The integral of the gyro must match the quaternion's rotation, and that of dq the change in q. In
the world frame, the accelerometer must point up on average. A diagnosis is certain only if noise,
a gyro's bias or chattering joints cannot explain the disagreement.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..robots.humanoid.whole import WholeRobot
from .guards import LOG_LENGTH, log_stride
from .messages import QUATERNION_ORDER

# A smaller RMS motion [rad] of the IMU, or of all the joints together, could be noise.
MIN_IMU_MOTION, MIN_JOINT_MOTION = 0.01, 0.06
BAD_FIT, GOOD_FIT = 0.35, 0.2  # RMS difference of two motions, as a share of the larger one
# Over this time [s], the accelerometer's mean upward reading must be at least this share of g.
GRAVITY_TIME, MIN_GRAVITY_SHARE = 0.3, 0.3
MIN_READINGS = 8
FROZEN_TIME = 0.1  # [s]: even a slow sensor gives a new sample within this time
MAX_GYRO_BIAS = 0.2  # [rad/s]
CERTAINTY_FACTOR = 3.0  # an unexplained disagreement of this many times the noise is a fault
MIN_LEG_MOTION = 0.3  # [rad]: if the legs move this much, each of their joints must move too
_IMU = ["the quaternion", "the gyro", "the accelerometer"]
_NO_GRAVITY = (
    "the accelerometer does not show gravity; give it in m/s², not in g, not negated and with "
    "gravity left in, so that it reads 9.81 upward at rest"
)
_CONJUGATE = np.array([1, -1, -1, -1])


class Diagnosis(NamedTuple):
    message: str
    certain: bool = False  # working sensors could not give these readings, so the robot must stop


class Window(NamedTuple):
    """The logged readings, with a row for each."""

    dt: float  # between two rows [s]
    quaternion: np.ndarray
    gyro: np.ndarray
    accelerometer: np.ndarray
    q: np.ndarray
    dq: np.ndarray
    has_glitches: bool  # some samples were replaced, so even working sensors may disagree

    @property
    def seconds(self) -> float:
        return len(self.q) * self.dt


def diagnose(log: Any, robot: WholeRobot, hanging: bool) -> Diagnosis | None:
    """The first certain fault in the logged readings, or else the first suspected one."""
    period = float(robot.hardware["period"][0])
    stride = log_stride(period)
    count = int(log["ticks"]) // stride
    logged = np.arange(max(count - LOG_LENGTH + 1, 0), count)
    if len(logged) < MIN_READINGS:
        return None
    rows = logged % LOG_LENGTH
    imu = log["imu"][rows]
    q, dq = log["joints"][:, :, robot.dofs][rows].swapaxes(0, 1)
    has_glitches = bool(log["last_glitch"] >= max(logged[0] * stride, 1))
    window = Window(stride * period, imu[:, :4], imu[:, 4:7], imu[:, 7:], q, dq, has_glitches)
    return max(_diagnoses(robot, window, hanging), key=attrgetter("certain"), default=None)


def _diagnoses(robot: WholeRobot, window: Window, hanging: bool) -> Iterator[Diagnosis]:
    from_quaternion = _integrate_quaternions(window.quaternion)
    from_gyro = _integrate(window.gyro, window.dt)
    from_q, from_dq = window.q - window.q.mean(axis=0), _integrate(window.dq, window.dt)
    imu_moves = max(_rms(from_quaternion), _rms(from_gyro)) > MIN_IMU_MOTION
    joints_move = max(_rms(from_q), _rms(from_dq)) > MIN_JOINT_MOTION
    if imu_moves or joints_move:
        yield from _diagnose_frozen_sensors(robot, window, from_dq, hanging)
    if joints_move and _misfit(from_q, from_dq) > BAD_FIT:
        period, imu_scale = robot.hardware["period"][0], _best_scale(from_quaternion, from_gyro)
        yield _diagnose_joints(from_q, from_dq, period, imu_scale, window.has_glitches)
    imu_error = _rms(from_quaternion - from_gyro)
    if imu_error > MIN_IMU_MOTION and _misfit(from_quaternion, from_gyro) > BAD_FIT:
        yield _diagnose_imu(window, joints_move)
    in_units_of_g = 0.7 < np.median(np.linalg.norm(window.accelerometer, axis=1)) < 1.4
    if in_units_of_g and window.seconds > GRAVITY_TIME / 3:
        yield Diagnosis(_NO_GRAVITY, certain=True)
    if window.seconds > GRAVITY_TIME:
        min_upward = MIN_GRAVITY_SHARE * robot.mechanism["gravity"][0]
        upward = _rotations(window.quaternion).apply(window.accelerometer)[:, 2].mean()
        if upward < min_upward - robot.mechanism["gravity"][0]:
            yield Diagnosis(
                "the accelerometer points down where the quaternion says up, so it seems negated "
                "or has gravity taken out; at rest it must read 9.81 upward",
                certain=True,
            )
        elif upward < min_upward:
            yield Diagnosis(_NO_GRAVITY, certain=True)


def _diagnose_frozen_sensors(
    robot: WholeRobot, window: Window, from_dq: np.ndarray, hanging: bool
) -> Iterator[Diagnosis]:
    readings = (window.quaternion, window.gyro, window.accelerometer, window.q, window.dq)
    named = zip([*_IMU, "q", "dq"], readings, strict=True)
    frozen = [name for name, values in named if (values == values[0]).all()]
    # On a rigid stand, the IMU of a simulated robot really does not move.
    certain = window.seconds > FROZEN_TIME and not (hanging and {*frozen} <= {*_IMU})
    in_legs = robot.hardware["leg"][0, robot.dofs] >= 0
    stuck = in_legs & (window.q == window.q[0]).all(axis=0)
    if not frozen and stuck.any() and _rms((window.q - window.q[0])[:, in_legs]) > MIN_LEG_MOTION:
        frozen = ["the q of a leg's joint"]
        certain = window.seconds > FROZEN_TIME and _rms(from_dq[:, stuck]) > MIN_JOINT_MOTION
    if frozen:
        yield Diagnosis(
            f"{' and '.join(frozen)} did not change at all while the robot moved; a sensor "
            "seems frozen, or you pass an old copy of it",
            certain,
        )


def _diagnose_joints(
    from_q: np.ndarray, from_dq: np.ndarray, period: float, imu_scale: float, has_glitches: bool
) -> Diagnosis:
    scale = _best_scale(from_q, from_dq)
    if 0.6 < math.degrees(scale) < 1.6:  # the scale is about π/180
        return Diagnosis(
            "dq is 57 times the rate at which q changes, so it seems to be in degrees; give it in "
            "rad/s",
            certain=True,
        )
    misfit = _misfit(from_q, scale * from_dq)
    if misfit < BAD_FIT and scale < 0:
        return Diagnosis(
            "dq runs against the change of q, so it seems negated; give the rate of q",
            certain=misfit < GOOD_FIT,
        )
    # Chattering joints can mimic a wrong period, so with glitches the IMU must confirm that period.
    imu_agrees = abs(imu_scale - scale) < GOOD_FIT * scale
    if misfit < BAD_FIT and imu_scale > 0 and (imu_agrees or not has_glitches):
        return Diagnosis(
            f"q and dq agree only if tick is called every {scale * period:.2g} s, and its period "
            f"is {period:g} s; call it that often, or give period=",
            certain=misfit < GOOD_FIT,
        )
    advice = (
        "give both in radians and in the order of controller.joints, and call tick once in each "
        "period"
    )
    if has_glitches:
        return Diagnosis(
            "q and dq disagree while some readings jump, as they do when joints with too little "
            f"armature chatter; if none do, {advice}"
        )
    return Diagnosis(
        f"q and dq disagree; {advice}",
        certain=_rms(from_q - from_dq) > CERTAINTY_FACTOR * MIN_JOINT_MOTION,
    )


def _diagnose_imu(window: Window, joints_move: bool) -> Diagnosis:
    quaternion, gyro, dt = window.quaternion, window.gyro, window.dt
    from_quaternion, from_gyro = _integrate_quaternions(quaternion), _integrate(gyro, dt)
    from_world_gyro = _integrate(_rotations(quaternion).inv().apply(gyro), dt)
    from_conjugate = _integrate_quaternions(quaternion * _CONJUGATE)
    world_frame_misfit = _misfit(from_quaternion, from_world_gyro)
    negated_misfit = min(_misfit(from_quaternion, -from_gyro), _misfit(from_conjugate, from_gyro))
    w_last_misfit = _misfit(_integrate_quaternions(np.roll(quaternion, 1, axis=1)), from_gyro)
    # A quaternion with w last makes the robot seem to face backward, mimicking a world-frame gyro.
    or_w_last = f". It also agrees if the quaternion is x, y, z, w; {QUATERNION_ORDER}"
    unexplained = _rms(_without_bias(from_gyro - from_quaternion, dt))
    misfits = {  # how badly each explanation fits
        Diagnosis(
            "the gyro agrees with the quaternion only if it is in the world's frame; give it in "
            f"the IMU's own{or_w_last if w_last_misfit < 2 * GOOD_FIT else ''}",
            certain=world_frame_misfit < GOOD_FIT and unexplained > MIN_IMU_MOTION,
        ): world_frame_misfit,
        Diagnosis(
            "the gyro turns against the quaternion; one of them seems to be negated or "
            "conjugated. The quaternion must take the IMU's frame into the world",
            certain=negated_misfit < GOOD_FIT and unexplained > MIN_IMU_MOTION,
        ): negated_misfit,
        Diagnosis(
            "the gyro turns 57 times as fast as the quaternion, so it seems to be in degrees; "
            "give it in rad/s",
            certain=True,
        ): _misfit(from_quaternion, np.radians(from_gyro)) / 2,
        Diagnosis(
            f"the quaternion agrees with the gyro only if it is x, y, z, w; {QUATERNION_ORDER}",
            certain=True,
        ): 1.2 * w_last_misfit,
    }
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] < 2 * GOOD_FIT:
        return best
    timing = "" if joints_move else ", and that tick is called once in each period"
    return Diagnosis(
        f"the gyro and the quaternion disagree; check that both are of one IMU, that the gyro is "
        f"calibrated, in its frame and in rad/s{timing}",
        certain=unexplained > CERTAINTY_FACTOR * MIN_IMU_MOTION and not window.has_glitches,
    )


def _without_bias(error: np.ndarray, dt: float) -> np.ndarray:
    """The gyro's integrated error [rad], after removing a plausible constant bias."""
    times = _integrate(np.ones(len(error)), dt)
    bias = times @ error / (times @ times)
    bias *= MAX_GYRO_BIAS / max(float(np.linalg.norm(bias)), MAX_GYRO_BIAS)
    return error - np.outer(times, bias)


def _rotations(quaternion: np.ndarray) -> Rotation:
    return Rotation.from_quat(quaternion, scalar_first=True)


def _integrate_quaternions(quaternion: np.ndarray) -> np.ndarray:
    """The integral of the angular velocity that the quaternions imply, in the IMU's frame."""
    w, v = quaternion[:-1, :1], quaternion[:-1, 1:]
    next_w, next_v = quaternion[1:, :1], quaternion[1:, 1:]
    signs = np.sign((quaternion[:-1] * quaternion[1:]).sum(axis=1, keepdims=True))
    steps = 2 * signs * (w * next_v - next_w * v - np.cross(v, next_v))
    return _integrate(np.vstack([np.zeros(3), steps]), 1.0)


def _integrate(rates: np.ndarray, dt: float) -> np.ndarray:
    """The running integral of the rates, less its mean."""
    sums = dt * rates.cumsum(axis=0)
    return sums - sums.mean(axis=0)


def _rms(motion: np.ndarray) -> float:
    return float(np.linalg.norm(motion)) / math.sqrt(len(motion))


def _misfit(a: np.ndarray, b: np.ndarray) -> float:
    return _rms(a - b) / max(_rms(a), _rms(b), 1e-12)


def _best_scale(a: np.ndarray, b: np.ndarray) -> float:
    """The factor k that minimises |a − k·b|."""
    return float((a * b).sum() / max((b * b).sum(), 1e-24))
