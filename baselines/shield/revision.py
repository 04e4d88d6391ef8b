"""The nearest safe revision of a step in progress that the swing leg can reach."""

import math

from ...common.compiled import clip, compiled
from ...control.pendulum.flow import slipping_flow, step_matrix
from ...control.pendulum.limits import min_friction_radius, natural_frequency, side_reach
from ...control.pendulum.sway import widest_sway
from ...control.pendulum.swing import clip_revision, earliest_landing
from ...envs.task.observation import Observation, swing_of
from .brake import braking_offset
from .reserve import ShieldBounds, ShieldSettings, best_landings, shield_bounds

TIME_SAMPLES = 24
PROPOSAL, CURRENT_PLAN = -2, -1  # these two candidates come before the sampled times
CHANGE_WEIGHT = 1e-3  # small, so that the size of the change only breaks ties


@compiled
def revise(
    shield: ShieldSettings, now: Observation, length: float, time: float
) -> tuple[float, float]:
    """Return the reachable (L, T) that violates the bounds least, and then changes the least.

    The candidates are the proposal, the current plan, and times that are densest near the earliest
    landing.
    """
    limits = shield.limits
    swing = swing_of(now)
    bounds = shield_bounds(shield, now.friction, now.next_friction)
    length, time = clip_revision(limits, swing, length, time)
    first = min(earliest_landing(limits, now.elapsed), limits.max_time)
    best, least_cost = (length, time), math.inf
    for k in range(PROPOSAL, TIME_SAMPLES):
        if k == PROPOSAL:
            candidate_time = time
        elif k == CURRENT_PLAN:
            candidate_time = swing.time
        else:
            candidate_time = first + (limits.max_time - first) * (k / (TIME_SAMPLES - 1)) ** 2
        shortest, longest, violation = _lengths_at(shield, bounds, now, candidate_time)
        target_length = swing.length if k == CURRENT_PLAN else clip(length, shortest, longest)
        candidate = clip_revision(limits, swing, target_length, candidate_time)
        violation += max(shortest - candidate[0], candidate[0] - longest, 0.0)
        cost = violation + CHANGE_WEIGHT * (abs(candidate[0] - length) + abs(candidate[1] - time))
        if cost < least_cost:
            best, least_cost = candidate, cost
        if least_cost == 0:
            break
    return best


@compiled
def _lengths_at(
    shield: ShieldSettings, bounds: ShieldBounds, now: Observation, time: float
) -> tuple[float, float, float]:
    """Return the best interval of L for this T, and the violation [m] that no L can remove."""
    limits = shield.limits
    omega = natural_frequency(limits)
    reach = min_friction_radius(limits, now.friction)
    x, v, _ = slipping_flow(omega, reach, now.x, now.v, max(time - now.elapsed, 0.0))
    low, high = best_landings(limits, bounds, v)
    if low > high:
        low = high = braking_offset(limits, shield.margin, now.next_friction, v)
    too_fast = step_matrix(omega, limits.min_time)[1] * max(
        abs(v) - bounds.with_reserve.top_speed, 0.0
    )
    sway = widest_sway(limits, now.y, now.side_speed, max(time - now.elapsed, 0.0))
    too_wide = max(sway - shield.margin * side_reach(limits, now.friction), 0.0)
    return x - high, x - low, max(abs(x) - bounds.safe.stance_reach, 0.0) + too_fast + too_wide
