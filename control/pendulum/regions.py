"""The paper's regions of the phase plane and its safe range (sections 3 and 5).

`reach` is μh and `time` the duration of a step. The paper's intervals are open and can shrink to
a point, so ours are closed. An interval is empty when its lower end exceeds its upper end.
"""

import math

from ...common.compiled import compiled
from .flow import flow, step_matrix, times_within


@compiled
def critical_speed(omega: float, reach: float, time: float) -> float:
    """Fastest touchdown speed [m/s] from which a step of this duration need not slip."""
    return omega * reach / math.tanh(omega * time / 2)


@compiled
def slip_time(omega: float, reach: float, x: float, v: float) -> float:
    """T_slip [s], when |x| grows past μh. Infinite if the centre of mass stops over the foot."""
    return times_within(omega, x, v, reach)[1]


@compiled
def starts_safe(reach: float, x: float) -> bool:
    """Region S₀: no slip at the start of the step."""
    return abs(x) < reach


@compiled
def ends_safe(omega: float, reach: float, time: float, x: float, v: float) -> bool:
    """Region S_T: no slip at the end of the step."""
    return abs(flow(omega, x, v, time)[0]) < reach


@compiled
def turns_within_step(omega: float, time: float, x: float, v: float) -> bool:
    """Region R_m: x has an extremum during the step."""
    return v * flow(omega, x, v, time)[1] < 0


@compiled
def turns_safe(omega: float, reach: float, x: float, v: float) -> bool:
    """Region S_m: x has an extremum, and the foot does not slip there."""
    return 0 < (omega * x) ** 2 - v * v < (omega * reach) ** 2


@compiled
def is_safe(omega: float, reach: float, time: float, x: float, v: float) -> bool:
    """Region S = S₀ ∩ S_T: no slip at any time of the step."""
    return starts_safe(reach, x) and ends_safe(omega, reach, time, x, v)


@compiled
def slips_later(omega: float, reach: float, time: float, x: float, v: float) -> bool:
    """Region D, including its border: the step starts safely, and slips unless it is shortened."""
    return starts_safe(reach, x) and not ends_safe(omega, reach, time, x, v)


@compiled
def one_step_recovers(omega: float, reach: float, time: float, x: float, v: float) -> bool:
    """Region A, including xv = 0: the part of D from which one shorter step returns to S."""
    slowest_squared = v * v - (omega * x) ** 2 if x * v < 0 else v * v
    slow_enough = slowest_squared < critical_speed(omega, reach, time) ** 2
    return slow_enough and slips_later(omega, reach, time, x, v)


@compiled
def time_window(
    omega: float, reach: float, top_speed: float, x: float, v: float
) -> tuple[float, float]:
    """Return the interval of step times that end with |x| ≤ reach and |v| ≤ top_speed.

    With the critical speed as `top_speed`, this is the window of the paper's fixed-border time
    adjustment: its (0, T_slip), which bounds |x|, intersected with its (T₁, T₂), which bounds |v|.
    """
    near_from, near_until = times_within(omega, x, v, reach)
    slow_from, slow_until = times_within(omega, v, omega * omega * x, top_speed)
    return max(near_from, slow_from, 0.0), min(near_until, slow_until)


@compiled
def safe_offsets(omega: float, reach: float, time: float, v: float) -> tuple[float, float]:
    """Return the interval of the next step's initial x₀ for which (x₀, v) is inside region S.

    A step that ends at x gives this x₀ with L = x − x₀, so this is the paper's safe range of L.
    """
    a11, a12, _ = step_matrix(omega, time)
    return max(-reach, (-reach - a12 * v) / a11), min(reach, (reach - a12 * v) / a11)
