"""A model of the foot sensors for the pendulum walker. `benchmarks.transfer` fits it to MuJoCo.

The low-level controller damps the stance foot, so the foot slides at a speed that grows with the
force that friction fails to supply. The distance is then nearly proportional to the integral of
|x| − μh.
"""

import math
from typing import NamedTuple

from ...common.compiled import compiled
from ...control.pendulum.flow import slipping_flow_2d, times_within


class Slide(NamedTuple):
    creep: float  # the slide of a foot that does not slip, per metre of the step's largest |x|
    landing: float  # the slide per unit of ω∫(|x| − μh)dt, before |x| falls below μh
    leaving: float  # the slide per unit of that integral, after |x| has risen above μh
    force: float  # the peak force ratio divided by the peak |x|/h


FITTED_SLIDE = Slide(creep=0.00053, landing=3.35, leaving=1.16, force=1.027)


@compiled
def overload_integrals(
    omega: float, reach: float, offset: complex, speed: complex, time: float
) -> tuple[float, float]:
    """Return ω∫ max(|offset| − reach, 0) dt [m], before and after |offset| is within `reach`."""
    # The lateral offset changes little near a step's ends, so it is taken as constant here.
    forward_reach = math.sqrt(max(reach**2 - offset.imag**2, 0.0)) if offset.imag else reach
    enters, leaves = times_within(omega, offset.real, speed.real, forward_reach)
    enters = min(max(enters, 0.0), time) if enters <= leaves and leaves > 0 else time
    leaves = min(max(leaves, enters), time)
    return (
        _overload(omega, reach, offset, speed, 0.0, enters),
        _overload(omega, reach, offset, speed, leaves, time),
    )


@compiled
def _overload(
    omega: float, reach: float, first_offset: complex, speed: complex, start: float, end: float
) -> float:
    """Return the integral of `overload_integrals` from `start` to `end`, by Simpson's rule."""
    total = 0.0
    if end > start:
        for share, weight in ((0.0, 1), (0.5, 4), (1.0, 1)):
            offset = slipping_flow_2d(
                omega, reach, first_offset, speed, start + share * (end - start)
            )[0]
            total += weight / 6 * max(abs(offset) - reach, 0.0)
    return omega * (end - start) * total
