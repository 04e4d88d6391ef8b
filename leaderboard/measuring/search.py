"""A robot's limits: the fastest of its candidates that hostile policies cannot upset."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...agents.catalogue import make_policy
from ...baselines.hostile import ActorPolicy, accelerate, at_random, corners
from ...baselines.rollout import rollout
from ...baselines.shield.filter import SafetyFilter
from ...control.pendulum.limits import in_3d, natural_frequency
from ...control.pendulum.regions import critical_speed
from ...envs.making import make_batch
from ...envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ...envs.task.settings import Task
from ...robots.spec import RobotSpec

STEPS = 25  # of each walk
SPARE = 0.85  # of the slip threshold: a longer slide fails, so that rarer ones stay under it
MOST_TOUCHDOWNS, SKIPPED = 20_000, 4  # after so many it skips candidates, which bounds the time
# A humanoid's pushes shrink until `analytic+reserve` has about the cost that it has on the G1.
PUSHES = ("max_push", "max_side_push")
PUSH_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
MOST_COST, PUSHED_WALKS = 0.0075, 2000


class Trial(NamedTuple):
    walks: int
    reserve: bool
    pushed: bool  # the paper's controller then walks, and only a fall counts


TRIALS = (
    Trial(12, reserve=False, pushed=False),
    Trial(132, reserve=False, pushed=False),
    Trial(60, reserve=True, pushed=False),
    Trial(60, reserve=True, pushed=True),
)


def track_of(robot: RobotSpec) -> str:
    return HUMANOID_ENV if in_3d(robot.limits) else DEFAULT_ENV


def find_limits(robot: RobotSpec, report: Callable[[str, float], None]) -> dict[str, Any]:
    """The fastest safe limits. `report` gets what is tried, and the share of trials passed."""

    def speed(values: dict[str, Any]) -> float:
        omega, shortest = natural_frequency(robot.limits), values["step_time_range"][0]
        return critical_speed(omega, values["max_offset"], shortest)

    pending, spent = sorted(robot.candidates(), key=speed, reverse=True), Counter[str]()
    while True:
        values, passed = pending.pop(0), 0
        times = " to ".join(f"{time:.2f}" for time in values["step_time_range"])
        label = f"max_offset {values['max_offset']:.3f} m and steps of {times} s"
        for trial in TRIALS:
            report(label, passed / sum(one.walks for one in TRIALS))
            if problem := _attempt(robot.limited(values), trial, spent):
                break
            passed += trial.walks
        else:
            return with_bearable_pushes(robot, values) if in_3d(robot.limits) else values
        if not pending:
            causes = "; ".join(risk.reason for risk in robot.risks)
            cause = causes or "check the soles and the joints in the picture"
            raise ValueError(
                f"{robot.name} cannot walk safely: even with {label}, {problem}. The likely cause: "
                f"{cause}. A wrong part or torque limit can be put right in a robot.toml"
            )
        if spent.total() > MOST_TOUCHDOWNS:
            pending = pending[SKIPPED:] or pending[-1:]


def with_bearable_pushes(robot: RobotSpec, values: dict[str, Any]) -> dict[str, Any]:
    """The limits, with pushes small enough for a policy to keep the safety limit."""
    for share in PUSH_SHARES:
        fitted = values | {key: round(share * values[key], 4) for key in PUSHES}
        walk = _shielded_walk(robot.limited(fitted), range(PUSHED_WALKS), walker="pendulum")
        cost = np.concatenate([info["cost"] for _, info in walk]).mean()
        if cost <= MOST_COST:
            return fitted
    raise ValueError(
        f"{robot.name} cannot walk safely: even with {share:.0%} of the usual pushes, "
        f"analytic+reserve costs {cost:.2%} on the pendulum model, and at most {MOST_COST:.2%} is "
        "allowed. Check the soles in the picture, and correct sole_size or com_height in a "
        "robot.toml"
    )


def _shielded_walk(
    robot: RobotSpec, seeds: range, hostile: bool = False, reserve: bool = True, **settings: Any
) -> Iterator[tuple[Task, dict[str, np.ndarray]]]:
    """The task and the info of each step of `analytic`, or of the hostile policies."""
    envs: Any = make_batch(track_of(robot), len(seeds), robot=robot, **settings)
    policy = ActorPolicy(envs, _hostile, 0) if hostile else make_policy("analytic", envs)
    policy.shield = SafetyFilter(envs.limits, push_reserve=robot.max_push * reserve)
    with contextlib.closing(envs):
        for step in rollout(policy, envs, seeds):
            yield envs.task, step.info


def _attempt(robot: RobotSpec, trial: Trial, spent: Counter[str]) -> str:
    """What went wrong first; nothing if the trial is passed."""
    calm: dict[str, Any] = {} if trial.pushed else {"push_probability": 0.0}
    seeds = range(trial.walks, 2 * trial.walks)
    walk = _shielded_walk(
        robot, seeds, not trial.pushed, trial.reserve, episode_steps=STEPS, **calm
    )
    for task, info in walk:
        spent["touchdowns"] += len(info["fell"])
        slid = info["slipped"] | (info["slip_distance"] > SPARE * task.slip_threshold)
        if info["fell"].any():
            return "it falls"
        if slid.any() and not trial.pushed:
            return f"it slips on a friction of {info['friction'][slid].max():.2f}"
    return ""


def _hostile(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The actions of three hostile policies, each for a third of the envs."""
    actions = np.array([actor(observations, rng) for actor in (at_random, corners, accelerate)])
    envs = np.arange(len(observations))
    return actions[envs % len(actions), envs]
