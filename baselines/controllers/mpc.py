"""Model predictive control over the next few footsteps, with friction as a constraint.

The idea is that of Khadiv et al. (arXiv:1708.01866): adapt where and when to step, over a horizon,
within the friction cone. The formulation is our own, and SciPy's SLSQP solves it.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled
from ...common.record_types import Records
from ...control.pendulum.flow import flow
from ...control.pendulum.limits import in_3d, natural_frequency, side_reach
from ...control.pendulum.safe_set import holding_offset
from ...control.pendulum.sway import sway_step
from ...control.pendulum.swing import earliest_landing
from ...envs.task.observation import Observation
from ...envs.task.reward import TIMING_WEIGHT, Scoring
from ..inputs import checked_margin
from ..policy import StepPolicy
from ..shield.brake import braking_step
from ..shield.filter import MAX_FRICTION_MARGIN
from ..shield.projection import allowed_times, project, step_times
from ..shield.reserve import ShieldSettings, shield_bounds

DIFF_STEP = 1e-7  # the step of the finite differences
MAX_EXIT_SPEED = 1e3  # [m/s]; the solver needs a finite bound
ROWS, SWAY_ROWS = 6, 2  # the constraints on each step, and the extra ones in 3D


class Weights(NamedTuple):
    scoring: Scoring
    discount: float
    tail: float  # weight of a quadratic cost that gives a gradient where the reward is flat


class PredictiveController(StepPolicy):
    """Optimises T and the next x₀ of each of `horizon` steps for the task's reward.

    Every step must end and land within the friction limits, both forward and laterally. It must
    also keep a reserve for `push_share` times the task's largest push. If the problem is
    infeasible, the controller brakes.
    """

    revises = may_filter = True

    def __init__(
        self,
        env: Any,
        horizon: int = 3,
        discount: float = 0.9,
        tail: float = 0.003,
        friction_margin: float = 0.99,
        push_share: float = 1.0,
    ) -> None:
        super().__init__(env)
        self._horizon = checks.whole_number("horizon", horizon, 1, 20)
        push = checks.number("push_share", push_share, 0, 10) * self.task.max_push
        self._settings = ShieldSettings(
            self.limits,
            min(checked_margin(friction_margin), MAX_FRICTION_MARGIN),
            push / self.limits.mass,
        )
        self._weights = Weights(
            Scoring.of(self.task),
            checks.number("discount", discount, 0, 1),
            checks.number("tail", tail, 0, 1e3),
        )

    def shield_settings(self) -> dict[str, Any]:
        push = round(self._settings.push * self.limits.mass, 6)
        constraints = {"friction_margin": round(self._settings.margin, 2), "push_reserve": push}
        return super().shield_settings() or constraints | {"mode": "own"}

    def steps(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        # Threads change the rounding, and the solver amplifies the difference.
        with _blas().limit(limits=1):
            return np.array([self._plan(now[i]) for i in range(len(now))])

    def _plan(self, now: Observation) -> tuple[float, float]:
        from scipy.optimize import minimize  # slow to import

        guess, lows, highs, solvable = _initial_guess(self._settings, now, self._horizon)
        if not solvable:
            brake = braking_step(self.limits, self._settings.margin, now)
            return project(self._settings, now, *brake)

        @functools.lru_cache(maxsize=1)
        def evaluate_cached(key: bytes) -> np.ndarray:
            plan = np.frombuffer(key).copy()
            return _evaluate_with_jacobian(self._settings, self._weights, now, plan)

        def evaluate(plan: np.ndarray) -> np.ndarray:
            return evaluate_cached(plan.tobytes())

        solution = minimize(
            lambda plan: (evaluate(plan)[0, 0], evaluate(plan)[0, 1:].copy()),
            guess,
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([lows, highs]),
            constraints={
                "type": "ineq",
                "fun": lambda plan: evaluate(plan)[1:, 0],
                "jac": lambda plan: evaluate(plan)[1:, 1:],
            },
            options={"maxiter": 30, "ftol": 1e-3},
        ).x
        return _first_step(self._settings, now, solution if np.isfinite(solution).all() else guess)


@functools.cache
def _blas() -> Any:
    import scipy.optimize  # noqa: F401  (this loads the BLAS library whose threads are limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@compiled
def _initial_guess(
    shield: ShieldSettings, now: Observation, horizon: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Return a constant-speed plan (T, x₀, T, x₀, …), its bounds, and whether to optimise it."""
    limits = shield.limits
    bounds = shield_bounds(shield, now.friction, now.next_friction)
    plan, lows, highs = np.empty(2 * horizon), np.empty(2 * horizon), np.empty(2 * horizon)
    lows[::2], lows[1::2] = limits.min_time, -bounds.safe.next_reach
    highs[::2], highs[1::2] = limits.max_time, bounds.safe.next_reach
    lows[0] = min(earliest_landing(limits, now.elapsed), limits.max_time)
    first, last = allowed_times(limits, bounds, now.x, now.v)
    if now.elapsed == 0:
        first, last = step_times(shield, bounds, now)
    plan[::2] = limits.min_time
    plan[0] = clip(min(now.command_time, now.elapsed + last), lows[0], highs[0])
    v = flow(natural_frequency(limits), now.x, now.v, plan[0] - now.elapsed)[1]
    plan[1::2] = -math.copysign(min(holding_offset(limits, v), bounds.safe.next_reach), v)
    return plan, lows, highs, first <= last or now.elapsed > 0


@compiled
def _first_step(shield: ShieldSettings, now: Observation, plan: np.ndarray) -> tuple[float, float]:
    """Return the plan's first step, projected because the solver may stop slightly infeasible."""
    x = flow(natural_frequency(shield.limits), now.x, now.v, plan[0] - now.elapsed)[0]
    return project(shield, now, x - plan[1], plan[0])


@compiled
def _evaluate_with_jacobian(
    shield: ShieldSettings, weights: Weights, now: Observation, plan: np.ndarray
) -> np.ndarray:
    """Return `_evaluate_plan` in the first column, and its derivatives in the other columns."""
    values = _evaluate_plan(shield, weights, now, plan)
    table = np.empty((len(values), 1 + len(plan)))
    table[:, 0] = values
    for j in range(len(plan)):
        perturbed = plan.copy()
        perturbed[j] += DIFF_STEP
        table[:, 1 + j] = (_evaluate_plan(shield, weights, now, perturbed) - values) / DIFF_STEP
    return table


@compiled
def _evaluate_plan(
    shield: ShieldSettings, weights: Weights, now: Observation, plan: np.ndarray
) -> np.ndarray:
    """Return the plan's cost, followed by its constraints, which must not be negative."""
    limits, scoring = shield.limits, weights.scoring
    omega = natural_frequency(limits)
    allowed = shield_bounds(shield, now.friction, now.next_friction).with_reserve
    rows = ROWS + (SWAY_ROWS if in_3d(limits) else 0)
    values = np.zeros(1 + rows * (len(plan) // 2))
    y, u, friction = now.y, now.side_speed, now.friction
    x, v, elapsed = now.x, now.v, now.elapsed
    reach = allowed.stance_reach
    for k in range(len(plan) // 2):
        time = plan[2 * k]
        start = flow(omega, x, v, -elapsed)[0]
        end, v = flow(omega, x, v, time - elapsed)
        if in_3d(limits):
            side_end, y, u = sway_step(limits, y, u, time - elapsed)
            stance_side = side_reach(limits, friction)
            landing_side = side_reach(limits, now.next_friction)
            values[rows * (k + 1) - 1] = shield.margin * stance_side - side_end
            values[rows * (k + 1)] = shield.margin * landing_side - y
            friction = now.next_friction
        x = plan[2 * k + 1]
        elapsed = 0.0
        speed_error = (end - start) / time - now.command_length / now.command_time
        speed_cost = (speed_error / scoring.speed_tolerance) ** 2
        timing_reward = math.exp(-(((time - now.command_time) / scoring.time_tolerance) ** 2))
        reward = math.exp(-speed_cost) * (1 - TIMING_WEIGHT + TIMING_WEIGHT * timing_reward)
        values[0] += weights.discount**k * (weights.tail * speed_cost - reward)
        exit_x, exit_speed = flow(omega, x, v, limits.min_time)
        bounded = (
            (end, reach),
            (exit_x, allowed.exit_reach),
            (exit_speed, min(allowed.exit_speed, MAX_EXIT_SPEED)),
        )
        for j, (value, bound) in enumerate(bounded):
            row = 1 + rows * k + 2 * j
            values[row], values[row + 1] = bound - value, bound + value
        reach = allowed.next_reach
    return values
