"""The noise on what the robot senses."""

from typing import NamedTuple

import numpy as np

from ...common.compiled import compiled
from ...control.pendulum.swing import MAX_REVISIONS
from .draws import Draw, normal_pair
from .observation import Observation


class Noise(NamedTuple):
    """Standard deviations of the senses."""

    offset: float  # of x [m]
    speed: float  # of ẋ [m/s]
    force: float  # of the force ratio, as a share of it
    slide: float  # [m]

    @classmethod
    def of(cls, height: float, level: float = 1.0) -> "Noise":
        """The noise for a height. At level 1 on the biped it is 2 mm, 15 mm/s, 2% and 0.3 mm."""
        return cls(*(level * s for s in (0.002 * height, 0.015 * height**0.5, 0.02, 3e-4 * height)))


@compiled
def add_noise(
    noise: Noise, level: float, key: np.uint64, step: int, revision: int, seen: Observation
) -> None:
    """Add noise: to the state anew at each decision, and to the foot's senses once a step."""
    decision = step * (MAX_REVISIONS + 1) + revision
    offset, speed = normal_pair(key, decision, Draw.STATE_NOISE)
    seen.x += level * noise.offset * offset
    seen.v += level * noise.speed * speed
    if seen.y != 0:  # in 3D
        offset, speed = normal_pair(key, decision, Draw.SIDE_NOISE)
        seen.y += level * noise.offset * offset
        seen.side_speed += level * noise.speed * speed
    if step > 0:
        force, slide = normal_pair(key, step, Draw.FOOT_NOISE)
        seen.force_ratio *= 1 + level * noise.force * force
        seen.slide += level * noise.slide * slide
