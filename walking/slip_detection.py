"""Slip detection from the IMU and the encoders, and the friction estimate that is based on it.

The accelerometer gives the IMU's motion relative to the floor, and the encoders give it relative to
a foot. The difference is that foot's slip. Only joint angles are used, never the noisy joint rates.
An observer fuses the two, and estimates the accelerometer's bias.

Settings are scaled to the robot: h is the height of its centre of mass, and ω = √(g/h).
"""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from ..common.compiled import clip, inlined, kernel
from ..common.native import doubles
from ..common.record_types import Record
from ..common.vectors import clip_norm, quat_rotate, quaternion, triple
from ..control.sensed.memory import DECIDING, STEPPING, Controller, Gait, Memory, Readings
from ..control.sensed.stepping import half_transfer
from ..control.whole_body.workspace import BASE, LEFT, PELVIS, RIGHT

STARTUP_TIME = 1.5  # [1/ω] for which the observer trusts the feet more
MIN_ROCKING_SPEED = 0.12  # [ωh]: slower rocking of the pelvis says little about the IMU's lag
# A control period above this [1/ω] gives the filter fewer samples, so the threshold is raised.
NOMINAL_PERIOD = 0.008
ROCKING_SLIP = 0.02  # the apparent slip of a sole that only rocks, as a share of half its length
CONFIRMATION_MARGIN = 0.6  # a slip is reported once it exceeds the threshold by this share
MAX_IMU_LAG = 0.01  # [s]
MAX_BIAS = 0.1  # [g]: no working accelerometer has a larger bias


class SlipSettings(NamedTuple):
    """Rates are in units of ω, times in 1/ω, lengths in h and speeds in ωh.

    The *demand* is the friction that the commanded acceleration needs.
    """

    # Slip detection.
    observer_rate: float = 0.89  # how fast leg kinematics correct the IMU's integrated velocity
    smoothing_rate: float = 30.0  # of the low-pass filter on positions
    lag_rate: float = 0.5  # how fast the estimate of the IMU's lag adapts
    landing_time: float = 0.071  # a foot's motion is ignored for this long after it takes the load
    threshold: float = 0.0028  # the feet slip if they move by more than this distance
    # A hop is a brief loss of contact. It shows as a gap between an ankle's raw and filtered speed.
    hop_ankle_rate: float = 0.4  # a larger gap counts as a hop
    hop_rise_rate: float = 50.0  # of `SlipState.hopping` during a hop
    hop_decay_rate: float = 0.05  # of `SlipState.hopping`
    # `threshold` is multiplied by 1 + hop_threshold_gain · hopping · friction / max_friction.
    hop_threshold_gain: float = 2.2
    slip_speed_deadband: float = 0.012  # only faster slip is passed to the state estimator
    # Friction estimation.
    demand_decay_rate: float = 0.15  # of the recent peak demand
    initial_friction: float = 0.088
    max_friction: float = 0.22
    backoff: float = 0.8  # a slip lowers the estimate toward this share of the peak demand
    decrease_rate: float = 22.0  # of the estimate, for a slip of twice the threshold
    # The estimate's relative growth rate is `increase_rate` times the time walked without a slip.
    increase_rate: float = 0.0045
    max_time_without_slip: float = 12.0  # that time is capped at this value
    slow_increase_ratio: float = 1.25  # above this multiple of the peak demand, the increase slows
    slow_increase_scale: float = 0.4  # the factor by which it slows
    max_demand_ratio: float = 1.5  # above this multiple of the peak demand, the increase stops
    # The shield bounds the pendulum model's peak demand. That peak is too brief to slide the foot,
    # so the shield may assume this multiple of the estimate.
    shield_friction_scale: float = 1.35


class SlipState(Record):
    """Positions and velocities are horizontal, in the world frame of the IMU's quaternion."""

    imu_velocity: complex  # [m/s]
    bias: complex  # of the accelerometer, as forward + i·left of the pelvis [m/s²]
    imu_lag: float  # behind the encoders [s]
    # These three pass through the same low-pass filter.
    smooth_imu_velocity: complex
    imu_offsets: Annotated[np.ndarray, 2, complex]  # from each sole [m]
    sole_yaws: Annotated[np.ndarray, 2]  # [rad]
    # The slip of the loaded feet.
    velocity: complex  # [m/s]
    displacement: complex  # their recent translation [m]
    twist: float  # the recent motion of their toes due to yawing [m]
    hopping: float  # how much the feet have hopped recently, from 0 to 1
    suspected: bool  # the slip exceeds the threshold
    confirmed: bool  # the slip exceeds the threshold by `CONFIRMATION_MARGIN`
    # Friction estimation.
    estimates_friction: bool
    min_friction: float
    peak_demand: float
    time_without_slip: float  # spent walking [1/ω]


@kernel
def detect_slip(
    controller: Controller,
    settings: SlipSettings,
    memory: Memory,
    readings: Readings,
    slip: SlipState,
) -> None:
    """Update the slip state and any friction estimate with one reading. Call it after `sense`."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    omega, height, pelvis = work.robot.omega, work.robot.height, work.frames[PELVIS]
    to_world = cmath.exp(1j * memory.estimate.heading)
    facing = to_world * cmath.exp(1j * pelvis.rotation[2])
    acceleration = quat_rotate(
        quaternion(readings.quaternion, 0), triple(readings.accelerometer, 0)
    )
    slip.imu_velocity += (complex(acceleration[0], acceleration[1]) - slip.bias * facing) * period
    rocking = height * complex(pelvis.velocity[4], -pelvis.velocity[3]) * to_world  # [m/s]
    translation, twist = _foot_motion(controller, settings, memory, slip, slip.imu_lag * rocking)

    # The observer has a triple pole. It is faster at the start, when the feet surely stand still.
    rate = settings.observer_rate * omega * (1 + 3 * math.exp(-gait.age * omega / STARTUP_TIME))
    slip.displacement += translation - 3 * rate * slip.displacement * period
    slip.twist += twist - rate * slip.twist * period
    threshold = _update_threshold(controller, settings, memory, slip)
    settled = gait.age * omega > controller.tuning.gait.settling_time
    if settled and abs(slip.bias) > MAX_BIAS * work.robot.gravity:
        _restart_observer(slip)
    innovation = clip_norm(slip.displacement, threshold) if settled else slip.displacement
    slip.imu_velocity -= 3 * rate**2 * innovation * period
    slip.bias += rate**3 * innovation / facing * period
    excitation = abs(rocking) ** 2 + (MIN_ROCKING_SPEED * omega * height) ** 2
    lag_error = (innovation * rocking.conjugate()).real / excitation
    lag = slip.imu_lag + settings.lag_rate * omega * lag_error * period
    slip.imu_lag = clip(lag, -MAX_IMU_LAG, MAX_IMU_LAG)

    excess = math.hypot(abs(slip.displacement), slip.twist) / threshold - 1
    slip.suspected = settled and excess > 0
    slip.confirmed = settled and excess > CONFIRMATION_MARGIN
    memory.estimate.slip_velocity = 0j
    if slip.estimates_friction:
        if slip.suspected:
            ignored = clip_norm(slip.velocity, settings.slip_speed_deadband * omega * height)
            memory.estimate.slip_velocity = (slip.velocity - ignored) / to_world
        _update_friction(controller, settings, memory, slip, excess)


@inlined
def _update_threshold(
    controller: Controller, settings: SlipSettings, memory: Memory, slip: SlipState
) -> float:
    """Update `slip.hopping`, and return the distance [m] above which a motion is a slip."""
    robot, period = controller.work.robot, controller.hardware.period
    change = -settings.hop_decay_rate * slip.hopping
    if _is_hopping(controller, settings, memory):
        change += settings.hop_rise_rate * (1 - slip.hopping)
    slip.hopping = min(slip.hopping + change * robot.omega * period, 1.0)
    threshold = max(settings.threshold * robot.height, ROCKING_SLIP * robot.half_length)
    threshold *= math.sqrt(max(period * robot.omega / NOMINAL_PERIOD, 1.0))
    grip = min(memory.gait.friction / settings.max_friction, 1.0)
    return threshold * (1 + settings.hop_threshold_gain * slip.hopping * grip)


@inlined
def _restart_observer(slip: SlipState) -> None:
    """Reset the observer, assuming that the feet are still and that the bias is zero.

    Joints that chatter while the robot settles can leave the observer with a false bias. It would
    take a minute to unlearn that, and would report a slip all the while.
    """
    slip.imu_velocity -= slip.velocity
    slip.smooth_imu_velocity -= slip.velocity
    slip.bias = slip.velocity = slip.displacement = 0j
    slip.twist = slip.imu_lag = 0.0


@inlined
def _foot_motion(
    controller: Controller,
    settings: SlipSettings,
    memory: Memory,
    slip: SlipState,
    lag_correction: complex,
) -> tuple[complex, float]:
    """The loaded feet's translation in this tick, and their toes' motion due to yawing [m]."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    gain = min(settings.smoothing_rate * work.robot.omega * period, 1.0) if gait.age else 1.0
    sites, heading = doubles(work.model.site_xpos), memory.estimate.heading
    slip.smooth_imu_velocity += gain * (slip.imu_velocity - slip.smooth_imu_velocity)
    translation, twist = 0j, 0.0
    for foot in (LEFT, RIGHT):
        imu, sole = 3 * controller.hardware.imu, 3 * work.robot.sites[foot]
        offset = complex(sites[imu] - sites[sole], sites[imu + 1] - sites[sole + 1])
        shift = gain * (offset * cmath.exp(1j * heading) + lag_correction - slip.imu_offsets[foot])
        turn = gain * (work.frames[foot].rotation[2] + heading - slip.sole_yaws[foot])
        slip.imu_offsets[foot] += shift
        slip.sole_yaws[foot] += turn
        weight = _foot_weight(controller, settings, gait, foot) if gait.age else 0.0
        translation += weight * (slip.smooth_imu_velocity * period - shift)
        twist += weight * work.robot.half_length * turn
    slip.velocity += gain / 3 * (translation / period - slip.velocity)
    return translation, twist


@inlined
def _is_hopping(controller: Controller, settings: SlipSettings, memory: Memory) -> bool:
    """Whether the stance foot has lost contact for an instant, which jolts its ankle.

    On a slippery floor, MuJoCo's default contacts do that a few times in a step. Each hop moves the
    foot by millimetres, however little friction the gait needs.
    """
    hardware, gait, estimate, jolt = controller.hardware, memory.gait, memory.estimate, 0.0
    for i in range(BASE, controller.work.robot.dofs):
        if hardware.is_ankle[i] and hardware.leg[i] == gait.stance:
            jolt = max(jolt, abs(estimate.rates[i] - estimate.qvel[i]))
    weight = _foot_weight(controller, settings, gait, gait.stance) if gait.load_share == 0 else 0.0
    return weight * jolt > settings.hop_ankle_rate * controller.work.robot.omega


@inlined
def _foot_weight(controller: Controller, settings: SlipSettings, gait: Gait, foot: int) -> float:
    """How much a foot's motion counts as slip. Just after a landing, neither foot's counts."""
    if gait.phase == DECIDING:
        return 0.0
    if gait.phase != STEPPING:
        return 1 - gait.load_share if foot == gait.stance else gait.load_share
    since_transfer = (gait.plan.ticks - half_transfer(controller)) * controller.hardware.period
    settled = since_transfer * controller.work.robot.omega > settings.landing_time
    return 1.0 if foot == gait.stance and settled else 0.0


@inlined
def _update_friction(
    controller: Controller, settings: SlipSettings, memory: Memory, slip: SlipState, excess: float
) -> None:
    """Lower the friction estimate below the recent demand during a slip, and raise it otherwise.

    `excess` is the share by which the slip exceeds the threshold. A small excess may be noise, and
    lowers the estimate only slowly.
    """
    robot, gait = controller.work.robot, memory.gait
    dt = controller.hardware.period * robot.omega
    demand = abs(memory.estimate.commanded_acceleration) / robot.gravity
    peak = slip.peak_demand = max(demand, slip.peak_demand * (1 - settings.demand_decay_rate * dt))
    if slip.suspected:
        gain = min(settings.decrease_rate * excess * dt, 1.0)
        gait.friction -= gain * max(gait.friction - settings.backoff * peak, 0.0)
        slip.time_without_slip *= 1 - gain
    elif gait.phase == STEPPING:
        slip.time_without_slip = min(slip.time_without_slip + dt, settings.max_time_without_slip)
        if gait.friction < min(settings.max_demand_ratio * peak, settings.max_friction):
            near_demand = gait.friction < settings.slow_increase_ratio * peak
            scale = 1.0 if near_demand else settings.slow_increase_scale
            gait.friction *= 1 + scale * settings.increase_rate * slip.time_without_slip * dt
    gait.friction = max(gait.friction, slip.min_friction)
