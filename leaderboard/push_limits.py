"""The largest push that the pendulum model survives without slipping, as a reference value."""

from ..control.pendulum.flow import limit_cycle, step_matrix
from ..control.pendulum.limits import forward_reach, in_3d, natural_frequency
from ..control.pendulum.sway import allowed_gait
from ..envs.task.scenario import Distribution, longest_command
from ..envs.task.settings import Task

FRICTIONS = (0.15, 0.2, 0.3, 0.45, 0.6, 0.8)
DIRECTIONS = {"from behind": 1.0, "from the front": -1.0}


def gait_for_friction(task: Task, friction: float) -> tuple[float, float]:
    """Return the step length and step time of the gait that is pushed at this friction."""
    known_friction = task.friction[0] if task.hidden_friction else friction
    longest = longest_command(Distribution.of(task)._replace(hidden_friction=False), known_friction)
    gait = longest / 2, task.command_time
    return allowed_gait(task.limits, known_friction, *gait) if in_3d(task.limits) else gait


def theoretical_limit(task: Task, friction: float, direction: float, reach: float) -> float:
    """Return the push [N·s] above which even the quickest step ends with |x| beyond `reach`."""
    omega = natural_frequency(task.limits)
    x, v = limit_cycle(omega, *gait_for_friction(task, friction))
    a11, a12, _ = step_matrix(omega, task.limits.min_time)
    return task.limits.mass * abs((direction * reach - a11 * x) / a12 - v)


def theoretical_limits(task: Task) -> list[list[float]]:
    """Return the pendulum model's limit [N·s], indexed by direction and then by friction."""
    return [
        [
            round(theoretical_limit(task, mu, sign, forward_reach(task.limits, mu)), 3)
            for mu in FRICTIONS
        ]
        for sign in DIRECTIONS.values()
    ]
