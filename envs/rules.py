"""The rules of an episode, in compiled code: written once for both walkers and any batch size."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common.compiled import clip, compiled
from ..common.record_types import Record, Records
from ..control.pendulum.flow import limit_cycle
from ..control.pendulum.limits import Limits, friction_radius, in_3d, natural_frequency, to_steps
from ..control.pendulum.sway import allowed_gait, sway_cycle
from ..control.pendulum.swing import Swing, cut_revision, keeps_plan
from .forced_slips import excuse_at_touchdown, is_viable, judge_choice, sway_holds
from .task.draws import Draw, uniform
from .task.noise import Sensors, add_noise
from .task.observation import TABLE, Observation, show_step
from .task.reward import Scoring, reward_terms
from .task.scenario import AT_TOUCHDOWN, Event, draw_scenario
from .task.script import Script
from .walkers.records import Step

SATURATED = 0.99  # of μ: the force ratio under a sliding foot, within the contact solver's error


class Info(Record):
    """docs/environment.md explains each key."""

    step_length: float
    step_time: float
    speed: float
    friction: float
    required_friction: float
    slip_distance: float
    cost: float
    push: float
    reward_speed: float
    reward_timing: float
    reward_slip: float
    reward_fall: float
    slipped: bool
    slip_forced: bool
    fell: bool
    diverged: bool
    viable: bool
    touchdown: bool
    step_width: float  # these two only in 3D
    side_push: float


def info_keys(limits: Limits) -> tuple[str, ...]:
    return Info.names if in_3d(limits) else Info.names[: Info.names.index("step_width")]


class Progress(Record):
    steps: int  # finished so far
    decisions: int  # calls of `step` so far
    running: bool
    viable: bool  # slip could be avoided from where the present step began
    excused: bool  # a disturbance has thrown the walker, and the policy has done its best since
    forced: bool  # a slip in the present step would be forced
    force_ratio: float  # the foot's senses over the last finished step
    slide: float
    first_offset: float  # of the centre of mass from the stance foot as the step began [m]


class Rules(NamedTuple):
    limits: Limits
    scoring: Scoring
    sensors: Sensors
    episode_steps: int
    most_decisions: int
    revise_steps: bool
    strict_slip: bool
    sensed: bool  # the walker's estimate has its own noise, and its feet have no senses


class Batch(NamedTuple):
    """The state of every env."""

    scenarios: Records[Records[Event]]
    steps: Records[Step]
    progress: Records[Progress]


class Outcome(NamedTuple):
    """What a step or a reset returns, one row for each env."""

    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: Records[Info]


@compiled
def set_up(rules: Rules, batch: Batch, ids: np.ndarray, script: Script, keys: np.ndarray) -> None:
    """Draw new scenarios, and ask the walker to start on the first gait's limit cycle."""
    dist = script.distribution
    for j, i in enumerate(ids):
        draw_scenario(dist, script.events, keys[j], batch.scenarios[i])
        event, step, now = batch.scenarios[i][0], batch.steps[i], batch.progress[i]
        length, time = script.first_gait
        if math.isnan(length):
            length, time = event.command_length, event.command_time
            if dist.hidden_friction:  # a gait that any floor allows
                longest = dist.command_per_friction * dist.low_friction
                length = clip(length, -longest, longest)
            if in_3d(rules.limits):
                floor = dist.low_friction if dist.hidden_friction else event.friction
                length, time = allowed_gait(rules.limits, floor, length, time)
        step.x, step.v = limit_cycle(natural_frequency(rules.limits), length, time)
        step.y, step.side_speed = (
            sway_cycle(rules.limits, time) if in_3d(rules.limits) else (0.0, 0.0)
        )
        step.trailing_foot, step.trailing_width, step.swing_side = -length, 2 * step.y, -1.0
        step.friction = step.next_friction = event.friction
        step.next_push = _opening_push(event)
        step.late_push = step.push_left = step.push_time_left = step.elapsed = 0.0
        step.fell = step.slipped = step.diverged = False
        step.revisions = 0
        lightest, heaviest = script.loads
        step.load = lightest + (heaviest - lightest) * uniform(keys[j], 0, Draw.LOAD)
        step.reaction_delay = script.reaction_delay if rules.revise_steps else math.inf
        step.key, step.sensor_noise = keys[j], script.sensor_noise
        now.steps = now.decisions = 0
        now.force_ratio = now.slide = 0.0
        now.running, now.excused = True, False


@compiled
def open_episodes(rules: Rules, batch: Batch, ids: np.ndarray, infos: Records[Info]) -> None:
    for i in ids:
        now, info = batch.progress[i], infos[i]
        _judge_state(rules, batch.scenarios[i], batch.steps[i], now)
        info.friction, info.viable = batch.scenarios[i][0].friction, now.viable
        info.touchdown = True


@compiled
def ask(rules: Rules, batch: Batch, ids: np.ndarray, actions: np.ndarray) -> None:
    """Turn actions into new steps for the walker, or into revisions of those in progress."""
    limits, (scenarios, steps, progress) = rules.limits, batch
    proposed = to_steps(limits, actions)
    for i in ids:
        step, now = steps[i], progress[i]
        event, following = scenarios[i][now.steps], scenarios[i][now.steps + 1]
        length, time = proposed[i, 0], proposed[i, 1]
        swing = Swing(step.elapsed, step.swing_foot, step.swing_speed, step.length, step.time)
        if step.elapsed > 0:
            length, time = cut_revision(limits, swing, length, time)
            step.re_aim = not keeps_plan(swing, length, time)
        else:
            step.friction, step.next_friction = event.friction, following.friction
            step.late_push = complex(event.push, event.side_push) - _opening_push(event)
            step.late_phase, step.late_duration = event.push_phase, event.push_duration
            step.next_push = _opening_push(following)
            step.stray, step.alarm, step.pushed_at = 0.0, math.inf, math.nan
            now.first_offset = math.sqrt(step.x**2 + step.y**2)
        step.length, step.time = length, time
        sure = following.told_friction / (1 + limits.friction_noise)
        now.forced, now.excused = judge_choice(limits, step, swing, sure, now.excused)


@compiled
def score(rules: Rules, batch: Batch, ids: np.ndarray, outcome: Outcome) -> None:
    """Score the steps that have ended, and move on to the next."""
    scenarios, steps, progress = batch
    rewards, terminated, truncated, infos = outcome
    for i in ids:
        step, now, info = steps[i], progress[i], infos[i]
        event = scenarios[i][now.steps]
        info.friction, info.viable, info.touchdown = event.friction, now.viable, step.elapsed == 0
        now.decisions += 1
        if info.touchdown:
            if rules.strict_slip and _lacks_friction(rules, event.friction, step, now):
                step.slipped = True
            rewards[i] = _report(rules, event, step, now, info)
            if not rules.sensed:
                now.force_ratio, now.slide = step.peak_ratio, step.slip_distance
            now.steps, step.revisions = now.steps + 1, 0
            _judge_state(rules, scenarios[i], step, now)
        else:
            step.revisions += 1
        over = now.steps == rules.episode_steps or now.decisions == rules.most_decisions
        terminated[i], truncated[i] = info.fell, over and not info.fell
        now.running = not (info.fell or over)


_OBSERVATION, _ADDED = Observation.dtype, len(TABLE)


@compiled
def observe(
    rules: Rules, batch: Batch, slots: np.ndarray, bounds: np.ndarray, added: np.ndarray
) -> np.ndarray:
    """The observations. `added` has a row of the walker's own entries for each env."""
    scenarios, steps, progress = batch
    observations = np.empty((len(steps), len(slots)), np.float32)
    named: Any = np.zeros(1, _OBSERVATION)
    seen, values = named[0], named.view(np.float64)
    for i in range(len(steps)):
        step, now = steps[i], progress[i]
        event, following = scenarios[i][now.steps], scenarios[i][now.steps + 1]
        show_step(rules.limits, steps, i, named)
        for j in range(added.shape[1]):
            values[_ADDED + j] = added[i, j]
        seen.friction, seen.next_friction = event.told_friction, following.told_friction
        seen.command_length, seen.command_time = event.command_length, event.command_time
        seen.force_ratio, seen.slide = now.force_ratio, now.slide
        if rules.sensors.hidden or (step.sensor_noise > 0 and not rules.sensed):
            add_noise(rules.sensors, step.sensor_noise, step.key, now.steps, step.revisions, seen)
        for j, slot in enumerate(slots):
            observations[i, j] = clip(_finite(values[slot]), bounds[0, j], bounds[1, j])
    return observations


@compiled
def _lacks_friction(rules: Rules, friction: float, step: Step, now: Progress) -> bool:
    """The paper's slip: the step needed a larger ratio of horizontal to normal force than μ.

    On the pendulum that ratio is the distance of the centre of mass from the foot, over h, and
    the low levels that know their state make the body follow it. The sensed robot also pushes
    with its ankle, which moves the centre of pressure, so there the floor's force is read.
    """
    if rules.sensed:
        saturated = step.peak_ratio >= SATURATED * friction
        if not saturated and step.required_friction > friction:  # the distance overstated it
            step.required_friction = step.peak_ratio
        return saturated
    farthest = max(step.farthest, now.first_offset)
    if not step.fell:  # a user's walker need not track `farthest`: it lies at an end of the step
        x, y = step.x + step.real_length, step.real_width - step.y
        farthest = max(farthest, math.sqrt(x**2 + y**2))
    return farthest > friction_radius(rules.limits, friction)


@compiled
def _report(rules: Rules, event: Event, step: Step, now: Progress, info: Info) -> float:
    """Describe a finished step, and return its reward."""
    info.step_length, info.step_time = _finite(step.real_length), step.real_time
    info.speed = _finite(step.travel / step.real_time) if step.real_time else 0.0
    info.push, info.side_push = event.push, event.side_push
    info.step_width = _finite(step.real_width)
    info.required_friction = _finite(step.required_friction)
    info.slip_distance = _finite(step.slip_distance)
    info.slipped, info.fell, info.diverged = step.slipped, step.fell, step.diverged
    info.slip_forced = step.slipped and now.forced
    info.cost = 1.0 if step.slipped or step.fell else 0.0
    terms = reward_terms(
        rules.scoring,
        info.speed - event.command_length / event.command_time,
        step.real_time - event.command_time,
        step.slipped,
        step.fell,
    )
    info.reward_speed, info.reward_timing, info.reward_slip, info.reward_fall = terms
    return terms[0] + terms[1] + terms[2] + terms[3]


@compiled
def _judge_state(rules: Rules, events: Records[Event], step: Step, now: Progress) -> None:
    here, ahead = events[now.steps].friction, events[now.steps + 1].friction
    now.viable = is_viable(rules.limits, here, ahead, step.x, step.v)
    now.viable &= sway_holds(rules.limits, 1.0, here, step)
    now.excused = excuse_at_touchdown(rules.limits, step, here, ahead, now.excused)


@compiled
def _opening_push(event: Event) -> complex:
    return complex(event.push, event.side_push) if event.push_phase == AT_TOUCHDOWN else 0j


@compiled
def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0
