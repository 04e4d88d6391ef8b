"""The rules of an episode, in compiled code: written once for both walkers and any batch size."""

import math
from typing import NamedTuple

import numpy as np

from ..common.compiled import clip, compiled
from .pendulum.flow import flow, limit_cycle
from .pendulum.limits import Limits, decode, natural_frequency
from .pendulum.safe_set import DEFAULT_MARGIN, footing, in_safe_set
from .task.reward import Scoring, reward_terms
from .task.scenario import draw_scenario
from .task.script import Script
from .walkers.records import Record, record

PROGRESS = record(
    steps=int,  # taken so far
    running=bool,
    viable=bool,  # slip can be avoided from the present state
    thrown=bool,  # a push or a new floor put the state outside the shield's safe set
)


class Rules(NamedTuple):
    limits: Limits
    scoring: Scoring
    mass: float
    episode_steps: int
    late_pushes: bool


class Outcome(NamedTuple):
    """What a step or a reset returns, one row for each env."""

    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: np.ndarray


@compiled
def set_up(
    rules: Rules,
    script: Script,
    keys: np.ndarray,
    ids: np.ndarray,
    scenarios: np.ndarray,
    strides: np.ndarray,
) -> None:
    """Draw new scenarios, and ask the walker to start on the first gait's limit cycle."""
    for j, i in enumerate(ids):
        draw_scenario(script.odds, script.stages, keys[j], scenarios[i])
        stage, stride = scenarios[i, 0], strides[i]
        length, time = script.first_gait
        if math.isnan(length):
            length, time = stage.length, stage.time
        stride.x, stride.v = limit_cycle(natural_frequency(rules.limits), length, time)
        stride.trailing_foot = -length
        stride.friction = stride.next_friction = stage.friction
        stride.next_push = 0.0 if rules.late_pushes else stage.push
        stride.late_push = 0.0
        stride.fell = False


@compiled
def open_episodes(
    rules: Rules,
    ids: np.ndarray,
    scenarios: np.ndarray,
    strides: np.ndarray,
    progress: np.ndarray,
    info: np.ndarray,
) -> None:
    for i in ids:
        now = progress[i]
        now.steps, now.running, now.thrown = 0, True, False
        _judge_state(rules, scenarios[i], strides[i], now)
        info[i].friction, info[i].viable = scenarios[i, 0].friction, now.viable


@compiled
def ask(
    rules: Rules,
    actions: np.ndarray,
    ids: np.ndarray,
    scenarios: np.ndarray,
    strides: np.ndarray,
    progress: np.ndarray,
) -> None:
    """Turn actions into strides for the walker."""
    for i in ids:
        stride, now = strides[i], progress[i]
        stage, following = scenarios[i, now.steps], scenarios[i, now.steps + 1]
        stride.length, stride.time = decode(rules.limits, actions[i])
        stride.friction, stride.next_friction = stage.friction, following.friction
        stride.late_push = stage.push if rules.late_pushes else 0.0
        stride.late_phase = stage.push_phase
        stride.next_push = 0.0 if rules.late_pushes else following.push
        if stride.late_push != 0:
            now.thrown |= _late_push_throws(rules, stride)


@compiled
def score(
    rules: Rules,
    ids: np.ndarray,
    scenarios: np.ndarray,
    strides: np.ndarray,
    progress: np.ndarray,
    outcome: Outcome,
) -> None:
    """Score the strides taken, and move on to the next step."""
    for i in ids:
        stride, now, info = strides[i], progress[i], outcome.info[i]
        stage = scenarios[i, now.steps]
        info.step_length, info.step_time = _finite(stride.real_length), stride.real_time
        info.speed = _finite(stride.travel / stride.real_time)
        info.friction, info.push, info.viable = stage.friction, stage.push, now.viable
        info.required_friction = _finite(stride.required_friction)
        info.slip_distance = _finite(stride.slip_distance)
        info.slipped, info.fell, info.diverged = stride.slipped, stride.fell, stride.diverged
        info.slip_forced = stride.slipped and now.thrown
        info.cost = 1.0 if stride.slipped or stride.fell else 0.0
        terms = reward_terms(
            rules.scoring,
            info.speed - stage.length / stage.time,
            stride.real_time - stage.time,
            stride.slipped,
            stride.fell,
        )
        info.reward_speed, info.reward_timing, info.reward_slip, info.reward_fall = terms
        outcome.reward[i] = terms[0] + terms[1] + terms[2] + terms[3]

        now.steps += 1
        outcome.terminated[i] = stride.fell
        outcome.truncated[i] = now.steps == rules.episode_steps and not stride.fell
        now.running = not (stride.fell or outcome.truncated[i])
        _judge_state(rules, scenarios[i], stride, now)


@compiled
def observe(
    scenarios: np.ndarray,
    strides: np.ndarray,
    progress: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    observations: np.ndarray,
) -> None:
    for i in range(len(strides)):
        stride, k = strides[i], progress[i].steps
        stage = scenarios[i, k]
        values = (
            stride.x,
            stride.v,
            stage.told_friction,
            scenarios[i, k + 1].told_friction,
            stage.length,
            stage.time,
            stride.trailing_foot,
            stride.pitch,
            stride.pitch_rate,
            stride.height_error,
            stride.height_rate,
        )
        for j, value in enumerate(values):
            observations[i, j] = clip(_finite(value), low[j], high[j])


@compiled
def _judge_state(rules: Rules, stages: np.ndarray, stride: Record, now: Record) -> None:
    """Is the new state viable, and if it is outside the shield's safe set, whose doing is that?

    It was thrown out if it would be viable but for the push, or but for the floor just seen.
    """
    stage, following = stages[now.steps], stages[now.steps + 1]
    x, v = stride.x, stride.v
    now.viable = _is_viable(rules, stage.friction, following.friction, x, v)
    disturbed = stride.next_push != 0 or following.friction != stage.friction
    if not (disturbed or now.thrown):
        return
    told = footing(rules.limits, DEFAULT_MARGIN, stage.told_friction, following.told_friction)
    if in_safe_set(rules.limits, told, x, v):
        now.thrown &= stride.slipped  # a foot that has just slid may be sliding still
    elif disturbed:
        unpushed = v - stride.next_push / rules.mass
        now.thrown |= _is_viable(rules, stage.friction, stage.friction, x, unpushed)


@compiled
def _late_push_throws(rules: Rules, stride: Record) -> bool:
    """Would this step have been sound without its push? It can no longer be changed."""
    omega = natural_frequency(rules.limits)
    x, v = flow(omega, stride.x, stride.v, stride.time)
    holds = max(abs(stride.x), abs(x)) < stride.friction * rules.limits.height
    ahead = stride.next_friction
    return holds and _is_viable(rules, ahead, ahead, x - stride.length, v)


@compiled
def _is_viable(rules: Rules, friction: float, next_friction: float, x: float, v: float) -> bool:
    """In the safe set for the true friction, with no margin."""
    exact = 1 + rules.limits.friction_noise  # undoes the discount on told friction
    feet = footing(rules.limits, 1.0, friction * exact, next_friction * exact)
    return in_safe_set(rules.limits, feet, x, v)


@compiled
def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0
