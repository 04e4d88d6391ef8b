"""Sensor noise: that of the setting `sensor_noise`, and that which keeps a friction hidden."""

import math
from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...control.pendulum.swing import MAX_REVISIONS
from .draws import Draw, normal_pair
from .observation import Observation

PITCH_NOISE, PITCH_RATE_NOISE = 0.005, 0.02  # on a hidden floor [rad, rad/s]
SLIDE_RESOLUTION = 4e-4  # a shorter slide reads 0 on a hidden floor [m]
SMALL_FORCE_NOISE = 0.025  # of a force ratio of 0 there. It fades out as the ratio grows


class Noise(NamedTuple):
    """Standard deviations of the sensors."""

    offset: float  # of x [m]
    speed: float  # of ẋ [m/s]
    force: float  # of the force ratio, as a share of it
    slide: float  # [m]

    @classmethod
    def of(cls, height: float, level: float = 1.0) -> "Noise":
        """The noise for a height. At level 1 on the biped it is 2 mm, 15 mm/s, 2% and 0.3 mm."""
        return cls(*(level * s for s in (0.002 * height, 0.015 * height**0.5, 0.02, 3e-4 * height)))

    @classmethod
    def masking(cls, height: float) -> "Noise":
        """The noise that every hidden floor has.

        In MuJoCo a foot slides by a few tenths of a millimetre as it lands, and further on a slick
        floor. Exact sensors would therefore reveal the friction after one gentle step.
        """
        return cls(0.002 * height, 0.008 * height**0.5, 0.025, 0.0)


class Sensors(NamedTuple):
    """What is added to the observations, as compiled code takes it."""

    noise: Noise  # at `sensor_noise=1`
    masking: Noise  # zero where the friction is told
    hidden: bool
    on_body: bool
    lowest_friction: float
    slide_resolution: float  # [m]


@compiled
def total_noise(sensors: Sensors, level: float) -> Noise:
    """The two independent noises together, at this level of `sensor_noise`."""
    noise, masking = sensors.noise, sensors.masking
    return Noise(
        math.sqrt((level * noise.offset) ** 2 + masking.offset**2),
        math.sqrt((level * noise.speed) ** 2 + masking.speed**2),
        math.sqrt((level * noise.force) ** 2 + masking.force**2),
        level * noise.slide,
    )


@compiled
def add_noise(
    sensors: Sensors, level: float, key: np.uint64, step: int, revision: int, seen: Observation
) -> None:
    """Add noise: to the state anew at each decision, and to the foot's sensors once a step."""
    noise, decision = total_noise(sensors, level), step * (MAX_REVISIONS + 1) + revision
    offset, speed = normal_pair(key, decision, Draw.STATE_NOISE)
    seen.x += noise.offset * offset
    seen.v += noise.speed * speed
    if seen.y != 0:  # in 3D
        offset, speed = normal_pair(key, decision, Draw.SIDE_NOISE)
        seen.y += noise.offset * offset
        seen.side_speed += noise.speed * speed
    if sensors.hidden and sensors.on_body:
        _mask_body(sensors.masking, key, decision, seen)
    if step > 0:
        force, slide = normal_pair(key, step, Draw.FOOT_NOISE)
        spread = noise.force * seen.force_ratio
        if sensors.hidden:
            # A landing disturbs a small ratio most. Any floor can deliver such a ratio, so the
            # larger noise takes nothing from an estimator.
            fading = 1 - seen.force_ratio / sensors.lowest_friction
            spread = max(spread, SMALL_FORCE_NOISE * fading)
            if seen.slide < sensors.slide_resolution:
                seen.slide = 0.0
        seen.force_ratio = abs(seen.force_ratio + spread * force)
        seen.slide += noise.slide * slide


@compiled
def _mask_body(masking: Noise, key: np.uint64, decision: int, seen: Observation) -> None:
    """Add noise to the other entries that are measured on the body."""
    place, speed = normal_pair(key, decision, Draw.SWING_NOISE)
    seen.trailing_foot += masking.offset * place
    seen.swing_foot += masking.offset * place
    if seen.elapsed > 0:
        seen.swing_speed += masking.speed * speed
    place, speed = normal_pair(key, decision, Draw.HEIGHT_NOISE)
    seen.height_error += masking.offset * place
    seen.height_rate += masking.speed * speed
    angle, rate = normal_pair(key, decision, Draw.PITCH_NOISE)
    seen.pitch += PITCH_NOISE * angle
    seen.pitch_rate += PITCH_RATE_NOISE * rate
