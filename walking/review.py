"""Readings that disagree with each other, and the mix-up that would explain it.

The gyro, summed, must give the quaternion's turn, and dq the change of q. Turned into the world,
the accelerometer must point up on average.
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
_NO_GRAVITY = (
    "the accelerometer does not show gravity; give it in m/s², not in g, and with gravity left in, "
    "so that it reads 9.81 upward at rest"
)
_CONJUGATE = np.array([1, -1, -1, -1])


class Finding(NamedTuple):
    message: str
    certain: bool = False  # no robot could read so, and it is an error


def review(log: Any, robot: WholeRobot) -> Finding | None:
    """The first thing that is wrong with the logged readings."""
    period = float(robot.hardware["period"][0])
    done = int(log["ticks"]) // (stride := log_stride(period))
    rows = np.arange(max(done - LOGGED + 1, 0), done) % LOGGED
    if len(rows) < FEWEST:
        return None
    imu, (q, dq) = log["imu"][rows], log["joints"][:, :, robot.dofs][rows].swapaxes(0, 1)
    return next(_findings(robot, stride * period, imu[:, :4], imu[:, 4:7], imu[:, 7:], q, dq), None)


def _findings(
    robot: WholeRobot,
    dt: float,
    quaternion: np.ndarray,
    gyro: np.ndarray,
    accelerometer: np.ndarray,
    q: np.ndarray,
    dq: np.ndarray,
) -> Iterator[Finding]:
    turned, spun = _turns(quaternion), _summed(gyro, dt)
    bent, moved = q - q.mean(axis=0), _summed(dq, dt)
    imu_moves, joints_move = (
        max(map(_size, pair)) > least
        for pair, least in (((turned, spun), NOTABLE_TURN), ((bent, moved), NOTABLE_BEND))
    )
    legs = q[:, robot.hardware["leg"][0, robot.dofs] >= 0]
    if imu_moves or joints_move:
        named = {"the quaternion": quaternion, "the gyro": gyro, "the accelerometer": accelerometer}
        named |= {"q": q, "dq": dq}
        frozen = [name for name, values in named.items() if (values == values[0]).all()]
        if not frozen and (legs == legs[0]).all(axis=0).any() and _size(legs - legs[0]) > 0.3:
            frozen = ["the q of a leg's joint"]
        if frozen:
            yield Finding(
                f"{' and '.join(frozen)} did not change at all while the robot moved; a sensor "
                "seems frozen, or you pass an old copy of it"
            )
    if joints_move and _misfit(bent, moved) > DISAGREES:
        yield _of_joints(bent, moved, robot.hardware["period"][0], _best_scale(turned, spun))
    if _size(turned - spun) > NOTABLE_TURN and _misfit(turned, spun) > DISAGREES:
        yield _of_imu(quaternion, gyro, dt, joints_move)
    in_g = 0.7 < np.median(np.linalg.norm(accelerometer, axis=1)) < 1.4
    if in_g and len(q) * dt > GRAVITY_TIME / 3:
        yield Finding(_NO_GRAVITY, certain=True)
    if len(q) * dt > GRAVITY_TIME:
        least = LEAST_GRAVITY * robot.mechanism["gravity"][0]
        upward = _rotations(quaternion).apply(accelerometer)[:, 2].mean()
        if upward < least - robot.mechanism["gravity"][0]:
            yield Finding(
                "the accelerometer points down where the quaternion says up, so it seems negated; "
                "at rest it must read 9.81 upward"
            )
        elif upward < least:
            yield Finding(_NO_GRAVITY)


def _of_joints(bent: np.ndarray, moved: np.ndarray, period: float, imu_scale: float) -> Finding:
    scale = _best_scale(bent, moved)
    if 0.6 < math.degrees(scale) < 1.6:
        return Finding(
            "dq is 57 times the rate at which q changes, so it seems to be in degrees; give it in "
            "rad/s",
            certain=True,
        )
    if scale < 0:
        return Finding("dq runs against the change of q, so it seems negated; give the rate of q")
    if _misfit(bent, scale * moved) < DISAGREES and imu_scale > 0:
        return Finding(
            f"q and dq agree only if tick is called every {scale * period:.2g} s, and its period "
            f"is {period:g} s; call it that often, or give period="
        )
    return Finding(
        "q and dq disagree; give both in radians and in the order of controller.joints, and call "
        "tick once in each period"
    )


def _of_imu(quaternion: np.ndarray, gyro: np.ndarray, dt: float, joints_agree: bool) -> Finding:
    turned, spun = _turns(quaternion), _summed(gyro, dt)
    in_its_frame = _summed(_rotations(quaternion).inv().apply(gyro), dt)
    flipped = "the gyro turns against the quaternion; one of them seems to be negated or conjugated"
    flipped = f"{flipped}. The quaternion must take the IMU's frame into the world"
    guesses = {
        Finding(
            "the gyro agrees with the quaternion only if it is in the world's frame; give it in "
            "the IMU's own"
        ): _misfit(turned, in_its_frame),
        Finding(flipped): min(
            _misfit(turned, -spun), _misfit(_turns(quaternion * _CONJUGATE), spun)
        ),
        Finding(
            "the gyro turns 57 times as fast as the quaternion, so it seems to be in degrees; "
            "give it in rad/s",
            certain=True,
        ): _misfit(turned, np.radians(spun)) / 2,
        Finding(
            f"the quaternion agrees with the gyro only if it is x, y, z, w; {ORDER}", certain=True
        ): 1.2 * _misfit(_turns(np.roll(quaternion, 1, axis=1)), spun),
    }
    if guesses[best := min(guesses, key=guesses.__getitem__)] < 2 * FITS:
        return best
    timing = "" if joints_agree else ", and that tick is called once in each period"
    return Finding(
        f"the gyro and the quaternion disagree; check that both are of one IMU, that the gyro is "
        f"in its frame and in rad/s{timing}"
    )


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
