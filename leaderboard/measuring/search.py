"""Search a robot's candidate limits for the fastest that stay safe under adversarial policies."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...agents.catalogue import make_policy
from ...baselines.hostile import ActorPolicy, accelerating_actor, corner_actor, random_actor
from ...baselines.rollout import rollout
from ...baselines.shield.filter import SafetyFilter
from ...control.pendulum.limits import in_3d, natural_frequency
from ...control.pendulum.regions import critical_speed
from ...envs.making import make_batch
from ...envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ...envs.task.settings import Task
from ...robots.spec import RobotSpec

STEPS = 25  # touchdowns in each walk
# A trial fails if a foot slides further than this fraction of the slip threshold, so that rare,
# longer slides still stay below the threshold.
SLIDE_MARGIN = 0.85
# After this many touchdowns, each failure also skips some candidates, to bound the search's time.
TOUCHDOWN_BUDGET, SKIPPED_CANDIDATES = 20_000, 4
# A humanoid's pushes are scaled down until `analytic+reserve` has about the same cost as on the G1.
PUSH_KEYS = ("max_push", "max_side_push")
PUSH_SCALES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
MAX_COST, PUSHED_WALKS = 0.0075, 2000


class Trial(NamedTuple):
    walks: int
    reserve: bool  # whether the shield keeps its push reserve
    pushed: bool  # if true, the paper's controller walks under pushes, and only a fall is a failure


TRIALS = (
    Trial(12, reserve=False, pushed=False),
    Trial(132, reserve=False, pushed=False),
    Trial(60, reserve=True, pushed=False),
    Trial(60, reserve=True, pushed=True),
)


def track_of(robot: RobotSpec) -> str:
    return HUMANOID_ENV if in_3d(robot.limits) else DEFAULT_ENV


def find_limits(robot: RobotSpec, report: Callable[[str, float], None]) -> dict[str, Any]:
    """Return the fastest limits that pass every trial.

    `report` is called with a description of the candidate and the fraction of its walks passed.
    """

    def speed(values: dict[str, Any]) -> float:
        omega, shortest = natural_frequency(robot.limits), values["step_time_range"][0]
        return critical_speed(omega, values["max_offset"], shortest)

    pending = sorted(robot.candidates(), key=speed, reverse=True)
    total_walks = sum(trial.walks for trial in TRIALS)
    total_touchdowns = 0
    while True:
        values, passed = pending.pop(0), 0
        times = " to ".join(f"{time:.2f}" for time in values["step_time_range"])
        label = f"max_offset {values['max_offset']:.3f} m and steps of {times} s"
        for trial in TRIALS:
            report(label, passed / total_walks)
            problem, touchdowns = _run_trial(robot.limited(values), trial)
            total_touchdowns += touchdowns
            if problem:
                break
            passed += trial.walks
        else:
            return with_scaled_pushes(robot, values) if in_3d(robot.limits) else values
        if not pending:
            causes = "; ".join(risk.reason for risk in robot.risks)
            cause = causes or "check the soles and the joints in the picture"
            raise ValueError(
                f"{robot.name} cannot walk safely: even with {label}, {problem}. The likely cause: "
                f"{cause}. A wrong part or torque limit can be corrected in a robot.toml"
            )
        if total_touchdowns > TOUCHDOWN_BUDGET:
            pending = pending[SKIPPED_CANDIDATES:] or pending[-1:]


def with_scaled_pushes(robot: RobotSpec, values: dict[str, Any]) -> dict[str, Any]:
    """Return the limits with the pushes scaled down until a policy can meet the safety limit."""
    for scale in PUSH_SCALES:
        scaled = values | {key: round(scale * values[key], 4) for key in PUSH_KEYS}
        walk = _shielded_walk(robot.limited(scaled), range(PUSHED_WALKS), walker="pendulum")
        cost = np.concatenate([info["cost"] for _, info in walk]).mean()
        if cost <= MAX_COST:
            return scaled
    raise ValueError(
        f"{robot.name} cannot walk safely: even with {scale:.0%} of the usual pushes, "
        f"analytic+reserve costs {cost:.2%} on the pendulum model, and at most {MAX_COST:.2%} is "
        "allowed. Check the soles in the picture, and correct sole_size or com_height in a "
        "robot.toml"
    )


def _shielded_walk(
    robot: RobotSpec, seeds: range, adversarial: bool = False, reserve: bool = True, **settings: Any
) -> Iterator[tuple[Task, dict[str, np.ndarray]]]:
    """Yield the task and each step's info. `analytic` or the adversaries walk, with the shield."""
    envs: Any = make_batch(track_of(robot), len(seeds), robot=robot, **settings)
    policy = (
        ActorPolicy(envs, _adversarial_actions, 0) if adversarial else make_policy("analytic", envs)
    )
    policy.shield = SafetyFilter(envs.limits, push_reserve=robot.max_push if reserve else 0.0)
    with contextlib.closing(envs):
        for step in rollout(policy, envs, seeds):
            yield envs.task, step.info


def _run_trial(robot: RobotSpec, trial: Trial) -> tuple[str, int]:
    """Return the first failure, or "" if there is none, and the number of touchdowns simulated."""
    settings: dict[str, Any] = {"episode_steps": STEPS}
    if not trial.pushed:
        settings["push_probability"] = 0.0
    seeds = range(trial.walks, 2 * trial.walks)
    touchdowns = 0
    for task, info in _shielded_walk(robot, seeds, not trial.pushed, trial.reserve, **settings):
        touchdowns += len(info["fell"])
        slid = info["slipped"] | (info["slip_distance"] > SLIDE_MARGIN * task.slip_threshold)
        if info["fell"].any():
            return "it falls", touchdowns
        if slid.any() and not trial.pushed:
            return f"it slips on a friction of {info['friction'][slid].max():.2f}", touchdowns
    return "", touchdowns


def _adversarial_actions(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the actions of three adversarial policies, each controlling a third of the envs."""
    actions = np.array(
        [actor(observations, rng) for actor in (random_actor, corner_actor, accelerating_actor)]
    )
    envs = np.arange(len(observations))
    return actions[envs % len(actions), envs]
