"""The nearest safe revision of a step in progress, among those that the swing leg can make."""

import math

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow, step_matrix
from ...control.pendulum.limits import natural_frequency, side_reach, sliding_reach
from ...control.pendulum.sway import widest_sway
from ...control.pendulum.swing import cut_revision, earliest_landing
from ...envs.task.observation import Observation, swing_of
from .brake import braking_offset
from .reserve import Bounds, ShieldSettings, best_landings, bounds

TRIED_TIMES = 24
CHANGE_WEIGHT = 1e-3  # so small that the change only decides between equal excesses


@compiled
def revise(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[float, float]:
    """The reachable (L, T) with the least excess over the bounds, and then the least change.

    It tries the proposal, the plan in force, and times that crowd towards the earliest landing.
    """
    limits, swing = shield.limits, swing_of(now)
    within = bounds(shield, now.friction, now.next_friction)
    length, time = cut_revision(limits, swing, length, time)
    first = min(earliest_landing(limits, now.elapsed), limits.max_time)
    best, least = (length, time), math.inf
    for k in range(-2, TRIED_TIMES):
        tried_time = first + (limits.max_time - first) * (k / (TRIED_TIMES - 1)) ** 2
        if k < 0:
            tried_time = time if k == -2 else swing.time
        shortest, longest, excess = _lengths_at(shield, within, now, tried_time)
        wanted = swing.length if k == -1 else clip(length, shortest, longest)
        tried = cut_revision(limits, swing, wanted, tried_time)
        excess += max(shortest - tried[0], tried[0] - longest, 0.0)
        cost = excess + CHANGE_WEIGHT * (abs(tried[0] - length) + abs(tried[1] - time))
        if cost < least:
            best, least = tried, cost
        if least == 0:
            break
    return best


@compiled
def _lengths_at(
    shield: ShieldSettings, within: Bounds, now: Observation, time: float
) -> tuple[float, float, float]:
    """The best range of L for this T, and the excess [m] that no choice of L can remove."""
    limits = shield.limits
    omega, reach = natural_frequency(limits), sliding_reach(limits, now.friction)
    x, v, _ = slipping_flow(omega, reach, now.x, now.v, max(time - now.elapsed, 0.0))
    low, high = best_landings(limits, within, v)
    if low > high:
        low = high = braking_offset(limits, shield.margin, now.next_friction, v)
    too_fast = step_matrix(omega, limits.min_time)[1] * max(abs(v) - within.kept.top_speed, 0.0)
    sway = widest_sway(limits, now.y, now.side_speed, max(time - now.elapsed, 0.0))
    too_wide = max(sway - shield.margin * side_reach(limits, now.friction), 0.0)
    return x - high, x - low, max(abs(x) - within.safe.here, 0.0) + too_fast + too_wide
