"""Observation noise: that of `sensor_noise`, and the masking noise that conceals the friction."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...control.pendulum.swing import MAX_REVISIONS
from .draws import Draw, normal_pair
from .observation import Observation

# These constants apply only when the friction is hidden.
PITCH_NOISE, PITCH_RATE_NOISE = 0.005, 0.02  # [rad, rad/s]
SLIDE_RESOLUTION = 4e-4  # a shorter slide is reported as 0 [m]
SMALL_FORCE_NOISE = 0.025  # the noise on a force ratio of 0, which fades as the ratio grows


class Noise(NamedTuple):
    """The standard deviations of the sensor noise."""

    offset: float  # noise on x [m]
    speed: float  # noise on ẋ [m/s]
    force: float  # relative noise on the force ratio
    slide: float  # noise on the slide distance [m]

    @classmethod
    def of(cls, height: float, level: float = 1.0) -> "Noise":
        """Return the noise for h = `height`. Level 1 on the biped is 2 mm, 15 mm/s, 2%, 0.3 mm."""
        at_level_1 = (0.002 * height, 0.015 * height**0.5, 0.02, 3e-4 * height)
        return cls(*(level * deviation for deviation in at_level_1))

    @classmethod
    def masking(cls, height: float) -> "Noise":
        """Return the noise that is always added when the friction is hidden.

        In MuJoCo a foot slides by a few tenths of a millimetre as it lands, and further on a slick
        floor. Exact sensors would therefore reveal the friction after one gentle step.
        """
        return cls(0.002 * height, 0.008 * height**0.5, 0.025, 0.0)


class Sensors(NamedTuple):
    """The settings of the observation noise, in a form that compiled code can take."""

    noise: Noise  # the noise at `sensor_noise=1`
    masking: Noise  # zero if the friction is known
    hidden: bool  # the friction is hidden
    on_body: bool  # the walker is a full robot, and not an ideal model like the pendulum
    lowest_friction: float
    slide_resolution: float  # [m]


@compiled
def total_noise(sensors: Sensors, level: float) -> Noise:
    """Combine the masking noise with the independent sensor noise at this `level`."""
    noise, masking = sensors.noise, sensors.masking
    return Noise(
        math.sqrt((level * noise.offset) ** 2 + masking.offset**2),
        math.sqrt((level * noise.speed) ** 2 + masking.speed**2),
        math.sqrt((level * noise.force) ** 2 + masking.force**2),
        level * noise.slide,
    )


@compiled
def add_noise(
    sensors: Sensors,
    level: float,
    key: np.uint64,
    step: int,
    revision: int,
    observation: Observation,
) -> None:
    """Add noise to an observation.

    The noise on the state is drawn at each decision, and that on the foot sensors once a step.
    """
    noise = total_noise(sensors, level)
    decision = step * (MAX_REVISIONS + 1) + revision
    offset, speed = normal_pair(key, decision, Draw.STATE_NOISE)
    observation.x += noise.offset * offset
    observation.v += noise.speed * speed
    if observation.y != 0:  # only a robot in 3D has a lateral state
        offset, speed = normal_pair(key, decision, Draw.SIDE_NOISE)
        observation.y += noise.offset * offset
        observation.side_speed += noise.speed * speed
    if sensors.hidden and sensors.on_body:
        _mask_body(sensors.masking, key, decision, observation)
    if step > 0:
        force, slide = normal_pair(key, step, Draw.FOOT_NOISE)
        deviation = noise.force * observation.force_ratio
        if sensors.hidden:
            # A landing's impact affects small force ratios most, so they get more noise. Any floor
            # can supply a small ratio, so a friction estimator loses no information.
            fading = 1 - observation.force_ratio / sensors.lowest_friction
            deviation = max(deviation, SMALL_FORCE_NOISE * fading)
            if observation.slide < sensors.slide_resolution:
                observation.slide = 0.0
        observation.force_ratio = abs(observation.force_ratio + deviation * force)
        observation.slide += noise.slide * slide


@compiled
def _mask_body(masking: Noise, key: np.uint64, decision: int, observation: Observation) -> None:
    """Add masking noise to the entries for the swing foot, the height and the pitch."""
    position, speed = normal_pair(key, decision, Draw.SWING_NOISE)
    observation.trailing_foot += masking.offset * position
    observation.swing_foot += masking.offset * position
    if observation.elapsed > 0:
        observation.swing_speed += masking.speed * speed
    position, speed = normal_pair(key, decision, Draw.HEIGHT_NOISE)
    observation.height_error += masking.offset * position
    observation.height_rate += masking.speed * speed
    angle, rate = normal_pair(key, decision, Draw.PITCH_NOISE)
    observation.pitch += PITCH_NOISE * angle
    observation.pitch_rate += PITCH_RATE_NOISE * rate
