"""The largest push that an ideal pendulum survives with no slip, as a yardstick."""

from ..control.pendulum.flow import limit_cycle, step_matrix
from ..control.pendulum.limits import floor_reach, in_3d, natural_frequency
from ..control.pendulum.sway import allowed_gait
from ..envs.task.scenario import Distribution, longest_command
from ..envs.task.settings import Task

FRICTIONS = (0.15, 0.2, 0.3, 0.45, 0.6, 0.8)
DIRECTIONS = {"from behind": 1.0, "from the front": -1.0}


def gait_on(task: Task, friction: float) -> tuple[float, float]:
    known = task.friction[0] if task.hidden_friction else friction
    longest = longest_command(Distribution.of(task)._replace(hidden_friction=False), known)
    gait = longest / 2, task.command_time
    return allowed_gait(task.limits, known, *gait) if in_3d(task.limits) else gait


def theoretical_limit(task: Task, friction: float, direction: float, reach: float) -> float:
    """The push [N·s] beyond which even the shortest step ends further out than `reach`."""
    omega = natural_frequency(task.limits)
    x, v = limit_cycle(omega, *gait_on(task, friction))
    a11, a12, _ = step_matrix(omega, task.limits.min_time)
    return task.limits.mass * abs((direction * reach - a11 * x) / a12 - v)


def friction_limits(task: Task) -> list[list[float]]:
    """The pendulum's limit [N·s] by direction and friction."""
    return [
        [
            round(theoretical_limit(task, mu, sign, floor_reach(task.limits, mu)), 3)
            for mu in FRICTIONS
        ]
        for sign in DIRECTIONS.values()
    ]
