"""Readings that disagree with each other, and the mix-up that would explain it.

The gyro, summed, must give the quaternion's turn, and dq the change of q. Turned into the world,
the accelerometer must point up on average. A finding is certain only if noise, a gyro's bias or
chattering joints cannot explain it.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..robots.humanoid.whole import WholeRobot
from .guards import LOGGED, log_stride
from .messages import ORDER

NOTABLE_TURN, NOTABLE_BEND = 0.01, 0.06  # of the IMU and of all joints: more than noise gives [rad]
DISAGREES, FITS = 0.35, 0.2  # misfits, as shares of the larger motion
GRAVITY_TIME, LEAST_GRAVITY = 0.3, 0.3  # over this long [s], the mean must be this share of g
FEWEST = 8  # readings
FROZEN_TIME = 0.1  # [s]: even a slow sensor gives a new sample within this time
MOST_GYRO_BIAS = 0.2  # [rad/s]
BEYOND_NOISE = 3.0  # an unexplained disagreement is certain from this multiple of a notable motion
_IMU = ["the quaternion", "the gyro", "the accelerometer"]
_NO_GRAVITY = (
    "the accelerometer does not show gravity; give it in m/s², not in g, not negated and with "
    "gravity left in, so that it reads 9.81 upward at rest"
)
_CONJUGATE = np.array([1, -1, -1, -1])


class Finding(NamedTuple):
    message: str
    certain: bool = False  # no working sensors could read so, and the robot must not walk on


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


def review(log: Any, robot: WholeRobot, hanging: bool) -> Finding | None:
    """The first certain fault in the logged readings, or else the first doubt."""
    period = float(robot.hardware["period"][0])
    done = int(log["ticks"]) // (stride := log_stride(period))
    logged = np.arange(max(done - LOGGED + 1, 0), done)
    if len(rows := logged % LOGGED) < FEWEST:
        return None
    imu, (q, dq) = log["imu"][rows], log["joints"][:, :, robot.dofs][rows].swapaxes(0, 1)
    has_glitches = bool(log["last_glitch"] >= max(logged[0] * stride, 1))
    window = Window(stride * period, imu[:, :4], imu[:, 4:7], imu[:, 7:], q, dq, has_glitches)
    return max(_findings(robot, window, hanging), key=lambda found: found.certain, default=None)


def _findings(robot: WholeRobot, window: Window, hanging: bool) -> Iterator[Finding]:
    turned, spun = _turns(window.quaternion), _summed(window.gyro, window.dt)
    bent, moved = window.q - window.q.mean(axis=0), _summed(window.dq, window.dt)
    imu_moves, joints_move = (
        max(map(_size, pair)) > least
        for pair, least in (((turned, spun), NOTABLE_TURN), ((bent, moved), NOTABLE_BEND))
    )
    if imu_moves or joints_move:
        yield from _of_frozen_sensors(robot, window, moved, hanging)
    if joints_move and _misfit(bent, moved) > DISAGREES:
        period, imu_scale = robot.hardware["period"][0], _best_scale(turned, spun)
        yield _of_joints(bent, moved, period, imu_scale, window.has_glitches)
    if _size(turned - spun) > NOTABLE_TURN and _misfit(turned, spun) > DISAGREES:
        yield _of_imu(window, joints_move)
    in_g = 0.7 < np.median(np.linalg.norm(window.accelerometer, axis=1)) < 1.4
    if in_g and window.seconds > GRAVITY_TIME / 3:
        yield Finding(_NO_GRAVITY, certain=True)
    if window.seconds > GRAVITY_TIME:
        least = LEAST_GRAVITY * robot.mechanism["gravity"][0]
        upward = _rotations(window.quaternion).apply(window.accelerometer)[:, 2].mean()
        if upward < least - robot.mechanism["gravity"][0]:
            yield Finding(
                "the accelerometer points down where the quaternion says up, so it seems negated "
                "or has gravity taken out; at rest it must read 9.81 upward",
                certain=True,
            )
        elif upward < least:
            yield Finding(_NO_GRAVITY, certain=True)


def _of_frozen_sensors(
    robot: WholeRobot, window: Window, moved: np.ndarray, hanging: bool
) -> Iterator[Finding]:
    readings = (window.quaternion, window.gyro, window.accelerometer, window.q, window.dq)
    named = zip([*_IMU, "q", "dq"], readings, strict=True)
    frozen = [name for name, values in named if (values == values[0]).all()]
    # On a rigid stand, the IMU of a simulated robot really does not move.
    certain = window.seconds > FROZEN_TIME and not (hanging and {*frozen} <= {*_IMU})
    in_legs = robot.hardware["leg"][0, robot.dofs] >= 0
    stuck = in_legs & (window.q == window.q[0]).all(axis=0)
    if not frozen and stuck.any() and _size((window.q - window.q[0])[:, in_legs]) > 0.3:
        frozen = ["the q of a leg's joint"]
        certain = window.seconds > FROZEN_TIME and _size(moved[:, stuck]) > NOTABLE_BEND
    if frozen:
        yield Finding(
            f"{' and '.join(frozen)} did not change at all while the robot moved; a sensor "
            "seems frozen, or you pass an old copy of it",
            certain,
        )


def _of_joints(
    bent: np.ndarray, moved: np.ndarray, period: float, imu_scale: float, has_glitches: bool
) -> Finding:
    scale = _best_scale(bent, moved)
    if 0.6 < math.degrees(scale) < 1.6:
        return Finding(
            "dq is 57 times the rate at which q changes, so it seems to be in degrees; give it in "
            "rad/s",
            certain=True,
        )
    misfit = _misfit(bent, scale * moved)
    if misfit < DISAGREES and scale < 0:
        return Finding(
            "dq runs against the change of q, so it seems negated; give the rate of q",
            certain=misfit < FITS,
        )
    if misfit < DISAGREES and imu_scale > 0:
        return Finding(
            f"q and dq agree only if tick is called every {scale * period:.2g} s, and its period "
            f"is {period:g} s; call it that often, or give period=",
            certain=misfit < FITS and (not has_glitches or abs(imu_scale / scale - 1) < FITS),
        )
    advice = (
        "give both in radians and in the order of controller.joints, and call tick once in each "
        "period"
    )
    if has_glitches:
        return Finding(
            "q and dq disagree while some readings jump, as they do when joints with too little "
            f"armature chatter; if none do, {advice}"
        )
    return Finding(
        f"q and dq disagree; {advice}", certain=_size(bent - moved) > BEYOND_NOISE * NOTABLE_BEND
    )


def _of_imu(window: Window, joints_agree: bool) -> Finding:
    quaternion, gyro, dt = window.quaternion, window.gyro, window.dt
    turned, spun = _turns(quaternion), _summed(gyro, dt)
    in_its_frame = _misfit(turned, _summed(_rotations(quaternion).inv().apply(gyro), dt))
    negated = min(_misfit(turned, -spun), _misfit(_turns(quaternion * _CONJUGATE), spun))
    w_last = _misfit(_turns(np.roll(quaternion, 1, axis=1)), spun)
    # With w last, a robot seems to face backward, and then these two mix-ups look alike.
    or_w_last = f". It also agrees if the quaternion is x, y, z, w; {ORDER}"
    unexplained = _size(_without_bias(spun - turned, dt))
    guesses = {
        Finding(
            "the gyro agrees with the quaternion only if it is in the world's frame; give it in "
            f"the IMU's own{or_w_last if w_last < 2 * FITS else ''}",
            certain=in_its_frame < FITS and unexplained > NOTABLE_TURN,
        ): in_its_frame,
        Finding(
            "the gyro turns against the quaternion; one of them seems to be negated or "
            "conjugated. The quaternion must take the IMU's frame into the world",
            certain=negated < FITS and unexplained > NOTABLE_TURN,
        ): negated,
        Finding(
            "the gyro turns 57 times as fast as the quaternion, so it seems to be in degrees; "
            "give it in rad/s",
            certain=True,
        ): _misfit(turned, np.radians(spun)) / 2,
        Finding(
            f"the quaternion agrees with the gyro only if it is x, y, z, w; {ORDER}", certain=True
        ): 1.2 * w_last,
    }
    if guesses[best := min(guesses, key=guesses.__getitem__)] < 2 * FITS:
        return best
    timing = "" if joints_agree else ", and that tick is called once in each period"
    return Finding(
        f"the gyro and the quaternion disagree; check that both are of one IMU, that the gyro is "
        f"calibrated, in its frame and in rad/s{timing}",
        certain=unexplained > BEYOND_NOISE * NOTABLE_TURN and not window.has_glitches,
    )


def _without_bias(error: np.ndarray, dt: float) -> np.ndarray:
    """What is left of the gyro's summed error [rad] once a plausible constant bias is taken out."""
    times = _summed(np.ones(len(error)), dt)
    bias = times @ error / (times @ times)
    bias *= MOST_GYRO_BIAS / max(float(np.linalg.norm(bias)), MOST_GYRO_BIAS)
    return error - np.outer(times, bias)


def _rotations(quaternion: np.ndarray) -> Rotation:
    return Rotation.from_quat(quaternion, scalar_first=True)


def _turns(quaternion: np.ndarray) -> np.ndarray:
    """The turns from each reading to the next, in the IMU's frame, summed."""
    (w, v), (next_w, next_v) = (
        (one[:, :1], one[:, 1:]) for one in (quaternion[:-1], quaternion[1:])
    )
    signs = np.sign((quaternion[:-1] * quaternion[1:]).sum(axis=1, keepdims=True))
    steps = 2 * signs * (w * next_v - next_w * v - np.cross(v, next_v))
    return _summed(np.vstack([np.zeros(3), steps]), 1.0)


def _summed(rates: np.ndarray, dt: float) -> np.ndarray:
    sums = dt * rates.cumsum(axis=0)
    return sums - sums.mean(axis=0)


def _size(motion: np.ndarray) -> float:
    return float(np.linalg.norm(motion)) / math.sqrt(len(motion))


def _misfit(a: np.ndarray, b: np.ndarray) -> float:
    return _size(a - b) / max(_size(a), _size(b), 1e-12)


def _best_scale(a: np.ndarray, b: np.ndarray) -> float:
    """The factor by which b comes nearest to a."""
    return float((a * b).sum() / max((b * b).sum(), 1e-24))
