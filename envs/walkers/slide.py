"""What a real foot senses, for the pendulum. `benchmarks.transfer` fits the constants to MuJoCo.

The low level damps the stance foot, so the foot slides at a speed that grows with the force that
the floor fails to give. Its path is then nearly proportional to the integral of |x| − μh.
"""

from typing import NamedTuple

from ...common.compiled import compiled
from ..pendulum.flow import slipping_flow, times_within


class Slide(NamedTuple):
    creep: float  # path of a foot that holds, for each metre of the step's largest |x|
    landing: float  # path for each unit of ω∫(|x| − μh)dt before the mass comes within μh
    leaving: float  # and after it has gone beyond again
    force: float  # the peak force ratio over the peak |x|/h


FITTED = Slide(creep=0.00053, landing=3.35, leaving=1.16, force=1.027)


@compiled
def overloads(omega: float, reach: float, x: float, v: float, time: float) -> tuple[float, float]:
    """ω∫ max(|x| − reach, 0) dt [m] over a glide: on the way in, and on the way out."""
    enters, leaves = times_within(omega, x, v, reach)
    enters = min(max(enters, 0.0), time) if enters <= leaves and leaves > 0 else time
    leaves = min(max(leaves, enters), time)
    return _overload(omega, reach, x, v, 0.0, enters), _overload(omega, reach, x, v, leaves, time)


@compiled
def _overload(omega: float, reach: float, x: float, v: float, start: float, end: float) -> float:
    """By Simpson's rule."""
    total = 0.0
    if end > start:
        for share, weight in ((0.0, 1), (0.5, 4), (1.0, 1)):
            offset = slipping_flow(omega, reach, x, v, start + share * (end - start))[0]
            total += weight / 6 * max(abs(offset) - reach, 0.0)
    return omega * (end - start) * total
