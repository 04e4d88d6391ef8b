"""What a real foot senses, for the pendulum. `benchmarks.transfer` fits the constants to MuJoCo.

The low level damps the stance foot, so the foot slides at a speed that grows with the force that
the floor fails to give. Its path is then nearly proportional to the integral of |x| − μh.
"""

import math
from typing import NamedTuple

from ...common.compiled import compiled
from ...control.pendulum.flow import slipping_glide, times_within


class Slide(NamedTuple):
    creep: float  # path of a foot that holds, for each metre of the step's largest |x|
    landing: float  # path for each unit of ω∫(|x| − μh)dt before the mass comes within μh
    leaving: float  # and after it has gone beyond again
    force: float  # the peak force ratio over the peak |x|/h


FITTED = Slide(creep=0.00053, landing=3.35, leaving=1.16, force=1.027)


@compiled
def overloads(
    omega: float, reach: float, offset: complex, speed: complex, time: float
) -> tuple[float, float]:
    """ω∫ max(|offset| − reach, 0) dt [m] over a glide: on the way in, and on the way out."""
    # The sideways offset changes little near a step's ends, so the first one finds the crossings.
    ahead = math.sqrt(max(reach**2 - offset.imag**2, 0.0)) if offset.imag else reach
    enters, leaves = times_within(omega, offset.real, speed.real, ahead)
    enters = min(max(enters, 0.0), time) if enters <= leaves and leaves > 0 else time
    leaves = min(max(leaves, enters), time)
    return (
        _overload(omega, reach, offset, speed, 0.0, enters),
        _overload(omega, reach, offset, speed, leaves, time),
    )


@compiled
def _overload(
    omega: float, reach: float, at: complex, speed: complex, start: float, end: float
) -> float:
    """One part of `overloads`, by Simpson's rule."""
    total = 0.0
    if end > start:
        for share, weight in ((0.0, 1), (0.5, 4), (1.0, 1)):
            offset = slipping_glide(omega, reach, at, speed, start + share * (end - start))[0]
            total += weight / 6 * max(abs(offset) - reach, 0.0)
    return omega * (end - start) * total
