"""Feeling a slide from the IMU and the encoders, and the friction that is assumed from it.

The accelerometer says how the IMU moves over the floor, and the encoders how it moves over a foot.
The difference is that foot's slide. Only angles are compared, never the joints' noisy rates.
"""

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from ..common.compiled import clip, inlined, kernel
from ..common.native import doubles
from ..common.record_types import Record
from ..common.vectors import quaternion, rotated, shortened, triple
from ..control.sensed.memory import DECIDING, STEPPING, Controller, Gait, Memory, Readings
from ..control.sensed.stepping import half_ramp
from ..control.whole_body.workspace import BASE, LEFT, PELVIS, RIGHT

WAKING = 1.5  # [1/ω] for which the feet are believed at the start
CALM = 0.12  # [ωh]: slower rocking says little of the IMU's lag
USUAL_PERIOD = 0.008  # [1/ω]: fewer readings average out less noise
ROCKING = 0.02  # of half its length: a sole that only rocks seems to slide this far
SURE = 0.6  # a slide is reported once it is beyond the threshold by this share
MOST_LAG = 0.01  # [s]
MOST_BIAS = 0.1  # [g]: no working accelerometer has more


class Feeling(NamedTuple):
    """The settings. Rates are in ω, times in 1/ω, lengths in h and speeds in ωh."""

    correcting: float = 0.89  # the rate at which the feet correct the IMU's speed
    smoothing: float = 30.0  # of the places
    timing: float = 0.5  # the rate at which the IMU's lag is learnt
    landing: float = 0.071  # after the load has passed over, in which a foot may still settle
    felt: float = 0.0028  # the distance from which a slide counts
    jolt: float = 0.4  # the error in an ankle's rate that shows a hop of the loaded foot
    hop_counting: float = 50.0  # the rate at which such a jolt counts,
    hop_fading: float = 0.05  # and that at which it is forgotten
    hopping: float = 2.2  # the share by which `felt` grows with hops, at `most_friction`
    heeded: float = 0.012  # the speed of a slide beyond which the estimator allows for it
    fading: float = 0.15  # of the friction that was lately asked for
    first_friction: float = 0.088
    most_friction: float = 0.22
    backing_off: float = 0.8  # after a slide, it assumes this share of what was asked for
    falling: float = 22.0  # the rate at which it comes down to that, at twice the threshold
    rising: float = 0.0045  # the rate at which it raises that, for each 1/ω with no slide
    patience: float = 12.0  # up to so many
    daring: float = 1.25  # beyond this multiple of what was asked for,
    caution: float = 0.4  # it does so at this share of the rate
    most_daring: float = 1.5  # and beyond this one, not at all
    boldness: float = 1.35  # the pendulum's peak lasts an instant, so the shield gets this multiple


class Feel(Record):
    """Places and speeds are in the world of the IMU's quaternion."""

    speed: complex  # of the IMU [m/s]
    bias: complex  # of the accelerometer, ahead + i·to the left of the pelvis [m/s²]
    lag: float  # of the IMU behind the encoders [s]
    # These three are smoothed alike.
    smooth_speed: complex
    places: Annotated[np.ndarray, 2, complex]  # of the IMU from each sole [m]
    yaws: Annotated[np.ndarray, 2]  # of each sole [rad]
    slide: complex  # the loaded feet's speed [m/s]
    slid: complex  # how far they have moved lately [m]
    spun: float  # and their toes, by twisting [m]
    hops: float  # how much the feet have hopped lately, from 0 to 1
    suspected: bool  # that is beyond the threshold
    sliding: bool  # and beyond all doubt
    finds_out: bool  # it is not told the friction
    least_friction: float
    asked: float  # the most friction that was lately asked for
    quiet: float  # the time of walking since the last slide [1/ω]


@kernel
def feel_slide(
    controller: Controller, feeling: Feeling, memory: Memory, readings: Readings, feel: Feel
) -> None:
    """Take in one reading, after `sense`."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    omega, height, pelvis = work.robot.omega, work.robot.height, work.frames[PELVIS]
    to_world = cmath.exp(1j * memory.estimate.heading)
    facing = to_world * cmath.exp(1j * pelvis.turn[2])
    felt = rotated(quaternion(readings.quaternion, 0), triple(readings.accelerometer, 0))
    feel.speed += (complex(felt[0], felt[1]) - feel.bias * facing) * period
    rocking = height * complex(pelvis.velocity[4], -pelvis.velocity[3]) * to_world  # [m/s]
    moved, twisted = _motion_of_feet(controller, feeling, memory, feel, feel.lag * rocking)

    # An observer with a triple pole. It is quicker at the start, when the feet surely stand.
    rate = feeling.correcting * omega * (1 + 3 * math.exp(-gait.age * omega / WAKING))
    feel.slid += moved - 3 * rate * feel.slid * period
    feel.spun += twisted - rate * feel.spun * period
    hops = feeling.hop_counting * _hops(controller, feeling, memory) * (1 - feel.hops)
    feel.hops = min(feel.hops + (hops - feeling.hop_fading * feel.hops) * omega * period, 1.0)
    least = max(feeling.felt * height, ROCKING * work.robot.half_length)
    least *= math.sqrt(max(period * omega / USUAL_PERIOD, 1.0))
    least *= 1 + feeling.hopping * feel.hops * min(gait.friction / feeling.most_friction, 1.0)
    settled = gait.age * omega > controller.tuning.pacing.settling
    if settled and abs(feel.bias) > MOST_BIAS * work.robot.gravity:
        _restart_observer(feel)
    believed = shortened(feel.slid, least) if settled else feel.slid
    feel.speed -= 3 * rate**2 * believed * period
    feel.bias += rate**3 * believed / facing * period
    late = (believed * rocking.conjugate()).real / (
        abs(rocking) ** 2 + (CALM * omega * height) ** 2
    )
    feel.lag = clip(feel.lag + feeling.timing * omega * late * period, -MOST_LAG, MOST_LAG)

    excess = math.hypot(abs(feel.slid), feel.spun) / least - 1
    feel.suspected, feel.sliding = settled and excess > 0, settled and excess > SURE
    beyond = feel.slide - shortened(feel.slide, feeling.heeded * omega * height)
    memory.estimate.slide = (feel.suspected and feel.finds_out) * beyond / to_world
    if feel.finds_out:
        _assume(controller, feeling, memory, feel, excess)


@inlined
def _restart_observer(feel: Feel) -> None:
    """Start again from feet that do not slip, and from no bias.

    Joints that chatter while the robot settles can leave the observer with a false bias. It would
    take a minute to unlearn that, and would report a slip all the while.
    """
    feel.speed -= feel.slide
    feel.smooth_speed -= feel.slide
    feel.bias = feel.slide = feel.slid = 0j
    feel.spun = feel.lag = 0.0


@inlined
def _motion_of_feet(
    controller: Controller, feeling: Feeling, memory: Memory, feel: Feel, shift: complex
) -> tuple[complex, float]:
    """How far [m] the loaded feet have moved in this tick, and their toes by twisting."""
    work, gait, period = controller.work, memory.gait, controller.hardware.period
    gain = min(feeling.smoothing * work.robot.omega * period, 1.0) if gait.age else 1.0
    sites, heading = doubles(work.model.site_xpos), memory.estimate.heading
    feel.smooth_speed += gain * (feel.speed - feel.smooth_speed)
    moved, twisted = 0j, 0.0
    for foot in (LEFT, RIGHT):
        imu, sole = 3 * controller.hardware.imu, 3 * work.robot.sites[foot]
        place = complex(sites[imu] - sites[sole], sites[imu + 1] - sites[sole + 1])
        step = gain * (place * cmath.exp(1j * heading) + shift - feel.places[foot])
        turn = gain * (work.frames[foot].turn[2] + heading - feel.yaws[foot])
        feel.places[foot], feel.yaws[foot] = feel.places[foot] + step, feel.yaws[foot] + turn
        load = _load(controller, feeling, gait, foot) * (gait.age > 0)
        moved += load * (feel.smooth_speed * period - step)
        twisted += load * work.robot.half_length * turn
    feel.slide += gain / 3 * (moved / period - feel.slide)
    return moved, twisted


@inlined
def _hops(controller: Controller, feeling: Feeling, memory: Memory) -> bool:
    """Whether the stance foot has lost the floor for an instant, which jolts its ankle.

    On a slick floor, MuJoCo's default contacts do that a few times in a step. Each hop moves the
    foot by millimetres, however little friction is asked for.
    """
    hardware, gait, estimate, jolt = controller.hardware, memory.gait, memory.estimate, 0.0
    for i in range(BASE, controller.work.robot.dofs):
        if hardware.ankle[i] and hardware.leg[i] == gait.stance:
            jolt = max(jolt, abs(estimate.rates[i] - estimate.qvel[i]))
    bears = _load(controller, feeling, gait, gait.stance) * (gait.share == 0)
    return bears * jolt > feeling.jolt * controller.work.robot.omega


@inlined
def _load(controller: Controller, feeling: Feeling, gait: Gait, foot: int) -> float:
    """How much a foot counts. Just after a landing, neither is sure to stand."""
    if gait.phase != STEPPING:
        return (1 - gait.share if foot == gait.stance else gait.share) * (gait.phase != DECIDING)
    late = (gait.plan.ticks - half_ramp(controller)) * controller.hardware.period
    landed = late * controller.work.robot.omega > feeling.landing
    return 1.0 if foot == gait.stance and landed else 0.0


@inlined
def _assume(
    controller: Controller, feeling: Feeling, memory: Memory, feel: Feel, excess: float
) -> None:
    """A foot that slides has less friction than was asked of it. Quiet steps raise the guess.

    A slide that is hardly beyond the threshold may be noise, so it lowers the guess only slowly.
    """
    robot, gait, estimate = controller.work.robot, memory.gait, memory.estimate
    elapsed = controller.hardware.period * robot.omega
    asked = abs(estimate.commanded_acceleration) / robot.gravity
    feel.asked = max(asked, feel.asked * (1 - feeling.fading * elapsed))
    if feel.suspected:
        share = min(feeling.falling * excess * elapsed, 1.0)
        gait.friction -= share * max(gait.friction - feeling.backing_off * feel.asked, 0.0)
        feel.quiet *= 1 - share
    elif gait.phase == STEPPING:
        feel.quiet = min(feel.quiet + elapsed, feeling.patience)
        if gait.friction < min(feeling.most_daring * feel.asked, feeling.most_friction):
            slowed = 1.0 if gait.friction < feeling.daring * feel.asked else feeling.caution
            gait.friction *= 1 + slowed * feeling.rising * feel.quiet * elapsed
    gait.friction = max(gait.friction, feel.least_friction)
