"""The slide of a real foot, for the pendulum to sense. `benchmarks.transfer` fits it to MuJoCo's.

The low level damps the stance foot, so the foot slides at a speed that grows with the force that
the floor fails to give. Its path is then nearly proportional to the integral of |x| − μh.
"""

from ...common.compiled import compiled
from ..pendulum.flow import slipping_flow, times_within
from ..pendulum.limits import Limits, natural_frequency

CREEP = 0.001  # of h, at the edge of the friction cone
GAIN = 3.0  # slide for each unit of ω∫(|x| − μh)dt


@compiled
def overload(omega: float, reach: float, x: float, v: float, time: float) -> float:
    """∫ max(|x| − reach, 0) dt [m·s] over a glide, by Simpson's rule on each stretch beyond."""
    enters, leaves = times_within(omega, x, v, reach)
    enters = min(max(enters, 0.0), time) if enters <= leaves and leaves > 0 else time
    total = 0.0
    for start, end in ((0.0, enters), (min(max(leaves, enters), time), time)):
        if end > start:
            for share, weight in ((0.0, 1), (0.5, 4), (1.0, 1)):
                offset = slipping_flow(omega, reach, x, v, start + share * (end - start))[0]
                total += weight / 6 * (end - start) * max(abs(offset) - reach, 0.0)
    return total


@compiled
def fitted_slide(limits: Limits, overloaded: float, farthest: float, friction: float) -> float:
    """The stance foot's path [m] in a step with this `overload` and this largest |x|."""
    used = min(farthest / (friction * limits.height), 1.0)
    return CREEP * limits.height * used + GAIN * natural_frequency(limits) * overloaded
