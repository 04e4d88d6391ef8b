"""The rules of an episode, in compiled code, for a batch of any size.

They are the same for every walker, which is the simulation that carries out a step: MuJoCo or the
pendulum model.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common.compiled import clip, compiled
from ..common.record_types import Record, Records
from ..control.pendulum.flow import limit_cycle
from ..control.pendulum.limits import Limits, friction_radius, in_3d, natural_frequency, to_steps
from ..control.pendulum.sway import allowed_gait, sway_cycle
from ..control.pendulum.swing import Swing, clip_revision, keeps_plan
from .forced_slips import is_recovering, is_viable, judge_chosen_step, sway_is_safe
from .task.draws import Draw, uniform
from .task.noise import Sensors, add_noise
from .task.observation import ENTRY_TABLE, Observation, write_step_entries
from .task.reward import Scoring, reward_terms
from .task.scenario import AT_TOUCHDOWN, Event, draw_scenario
from .task.script import Script
from .walkers.records import Step

# The foot counts as sliding once |Fx/Fz| reaches this share of μ. The 1% allows for solver error.
SATURATED = 0.99


class Info(Record):
    """The info of a step. docs/environment.md explains each key."""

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
    step_width: float  # reported only in 3D
    side_push: float  # reported only in 3D


def info_keys(limits: Limits) -> tuple[str, ...]:
    return Info.names if in_3d(limits) else Info.names[: Info.names.index("step_width")]


class Progress(Record):
    """The state of one episode, apart from the walker's."""

    steps: int  # steps finished so far
    decisions: int  # calls of `step` so far
    running: bool
    viable: bool  # a slip could be avoided from the state in which the present step began
    recovering: bool  # the policy is recovering from a disturbance; see forced_slips.py
    forced: bool  # a slip in the present step would be unavoidable, after a push or a new floor
    force_ratio: float  # the stance foot's largest |Fx/Fz| in the last finished step
    slide: float  # the distance that the stance foot slid in the last finished step [m]
    first_offset: float  # from the stance foot to the centre of mass as the step began [m]


class Rules(NamedTuple):
    limits: Limits
    scoring: Scoring
    sensors: Sensors
    episode_steps: int
    max_decisions: int
    revise_steps: bool
    strict_slip: bool
    sensed: bool  # low_level="sensed": the walker estimates its state, and adds its own noise


class Batch(NamedTuple):
    """The state of every env."""

    scenarios: Records[Records[Event]]
    steps: Records[Step]
    progress: Records[Progress]


class Outcome(NamedTuple):
    """The result of a step, with one row for each env."""

    reward: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: Records[Info]


@compiled
def draw_episodes(
    rules: Rules, batch: Batch, ids: np.ndarray, script: Script, keys: np.ndarray
) -> None:
    """Draw new scenarios, and set each initial state on the limit cycle of the first gait."""
    dist = script.distribution
    for j, i in enumerate(ids):
        draw_scenario(dist, script.events, keys[j], batch.scenarios[i])
        event, step, episode = batch.scenarios[i][0], batch.steps[i], batch.progress[i]
        length, time = script.first_gait
        if math.isnan(length):
            length, time = event.command_length, event.command_time
            if dist.hidden_friction:  # start in a gait that is safe on any floor
                longest = dist.command_per_friction * dist.low_friction
                length = clip(length, -longest, longest)
            if in_3d(rules.limits):
                floor = dist.low_friction if dist.hidden_friction else event.friction
                length, time = allowed_gait(rules.limits, floor, length, time)
        step.x, step.v = limit_cycle(natural_frequency(rules.limits), length, time)
        step.y = step.side_speed = 0.0
        if in_3d(rules.limits):
            step.y, step.side_speed = sway_cycle(rules.limits, time)
        step.trailing_foot, step.trailing_width, step.swing_side = -length, 2 * step.y, -1.0
        step.friction = step.next_friction = event.friction
        step.next_push = _touchdown_push(event)
        step.late_push = step.push_left = step.push_time_left = step.elapsed = 0.0
        step.fell = step.slipped = step.diverged = False
        step.revisions = 0
        lightest, heaviest = script.loads
        step.load = lightest + (heaviest - lightest) * uniform(keys[j], 0, Draw.LOAD)
        step.reaction_delay = script.reaction_delay if rules.revise_steps else math.inf
        step.key, step.sensor_noise = keys[j], script.sensor_noise
        episode.steps = episode.decisions = 0
        episode.force_ratio = episode.slide = 0.0
        episode.running, episode.recovering = True, False


@compiled
def report_reset(rules: Rules, batch: Batch, ids: np.ndarray, infos: Records[Info]) -> None:
    """Check whether each initial state is viable, and write the info of the reset."""
    for i in ids:
        episode, info = batch.progress[i], infos[i]
        _judge_state(rules, batch.scenarios[i], batch.steps[i], episode)
        info.friction, info.viable = batch.scenarios[i][0].friction, episode.viable
        info.touchdown = True


@compiled
def request_steps(rules: Rules, batch: Batch, ids: np.ndarray, actions: np.ndarray) -> None:
    """Turn actions into new steps for the walker, or into revisions of those in progress."""
    limits = rules.limits
    scenarios, steps, progress = batch
    proposed = to_steps(limits, actions)
    for i in ids:
        step, episode = steps[i], progress[i]
        event, next_event = scenarios[i][episode.steps], scenarios[i][episode.steps + 1]
        length, time = proposed[i, 0], proposed[i, 1]
        swing = Swing(step.elapsed, step.swing_foot, step.swing_speed, step.length, step.time)
        if step.elapsed > 0:
            length, time = clip_revision(limits, swing, length, time)
            step.re_aim = not keeps_plan(swing, length, time)
        else:
            step.friction, step.next_friction = event.friction, next_event.friction
            step.late_push = complex(event.push, event.side_push) - _touchdown_push(event)
            step.late_phase, step.late_duration = event.push_phase, event.push_duration
            step.next_push = _touchdown_push(next_event)
            # No unexplained velocity has built up yet, and no interruption is scheduled.
            step.stray, step.replan_at, step.pushed_at = 0.0, math.inf, math.nan
            episode.first_offset = math.sqrt(step.x**2 + step.y**2)
        step.length, step.time = length, time
        assured_friction = next_event.told_friction / (1 + limits.friction_noise)
        verdict = judge_chosen_step(limits, step, swing, assured_friction, episode.recovering)
        episode.forced, episode.recovering = verdict


@compiled
def score_steps(rules: Rules, batch: Batch, ids: np.ndarray, outcome: Outcome) -> None:
    """Score the steps that have reached touchdown, and advance their episodes."""
    scenarios, steps, progress = batch
    rewards, terminated, truncated, infos = outcome
    for i in ids:
        step, episode, info = steps[i], progress[i], infos[i]
        event = scenarios[i][episode.steps]
        info.friction, info.viable = event.friction, episode.viable
        info.touchdown = step.elapsed == 0
        episode.decisions += 1
        if info.touchdown:
            if rules.strict_slip and _lacks_friction(rules, event.friction, step, episode):
                step.slipped = True
            rewards[i] = _report_step(rules, event, step, episode, info)
            if not rules.sensed:
                episode.force_ratio, episode.slide = step.peak_ratio, step.slip_distance
            episode.steps += 1
            step.revisions = 0
            _judge_state(rules, scenarios[i], step, episode)
        else:
            step.revisions += 1
        at_limit = episode.steps == rules.episode_steps or episode.decisions == rules.max_decisions
        terminated[i], truncated[i] = info.fell, at_limit and not info.fell
        episode.running = not (info.fell or at_limit)


_OBSERVATION = Observation.dtype
_FIRST_WALKER_ENTRY = len(ENTRY_TABLE)


@compiled
def observe(
    rules: Rules,
    batch: Batch,
    entry_indices: np.ndarray,
    bounds: np.ndarray,
    walker_entries: np.ndarray,
) -> np.ndarray:
    """Return the observations.

    `entry_indices` lists the fields of `Observation` that this env reports. `walker_entries` has a
    row of the walker's own entries for each env.
    """
    scenarios, steps, progress = batch
    observations = np.empty((len(steps), len(entry_indices)), np.float32)
    record: Any = np.zeros(1, _OBSERVATION)
    observation, values = record[0], record.view(np.float64)
    for i in range(len(steps)):
        step, episode = steps[i], progress[i]
        event, next_event = scenarios[i][episode.steps], scenarios[i][episode.steps + 1]
        write_step_entries(rules.limits, steps, i, record)
        for j in range(walker_entries.shape[1]):
            values[_FIRST_WALKER_ENTRY + j] = walker_entries[i, j]
        observation.friction, observation.next_friction = (
            event.told_friction,
            next_event.told_friction,
        )
        observation.command_length, observation.command_time = (
            event.command_length,
            event.command_time,
        )
        observation.force_ratio, observation.slide = episode.force_ratio, episode.slide
        level = step.sensor_noise
        # With hidden friction there is always noise, as exact sensors would reveal the friction.
        if rules.sensors.hidden or (level > 0 and not rules.sensed):
            add_noise(rules.sensors, level, step.key, episode.steps, step.revisions, observation)
        for j, entry_index in enumerate(entry_indices):
            observations[i, j] = clip(_finite(values[entry_index]), bounds[0, j], bounds[1, j])
    return observations


@compiled
def _lacks_friction(rules: Rules, friction: float, step: Step, episode: Progress) -> bool:
    """Return whether the step's ratio of horizontal to normal force exceeded μ: the paper's slip.

    On the pendulum model that ratio is the distance from the foot to the centre of mass, divided by
    h. The low-level controllers that know the true state make the robot follow that model. The
    controller with state estimation also uses ankle torque, which moves the centre of pressure, so
    for it the simulator's ground reaction force is used.
    """
    if rules.sensed:
        saturated = step.peak_ratio >= SATURATED * friction
        if not saturated and step.required_friction > friction:  # the pendulum model overestimated
            step.required_friction = step.peak_ratio
        return saturated
    farthest = max(step.farthest, episode.first_offset)
    if not step.fell:  # a user's walker may not set `farthest`, so also check the step's end
        x, y = step.x + step.real_length, step.real_width - step.y
        farthest = max(farthest, math.sqrt(x**2 + y**2))
    return farthest > friction_radius(rules.limits, friction)


@compiled
def _report_step(rules: Rules, event: Event, step: Step, episode: Progress, info: Info) -> float:
    """Write the info of a finished step, and return its reward."""
    info.step_length, info.step_time = _finite(step.real_length), step.real_time
    info.speed = _finite(step.travel / step.real_time) if step.real_time else 0.0
    info.push, info.side_push = event.push, event.side_push
    info.step_width = _finite(step.real_width)
    info.required_friction = _finite(step.required_friction)
    info.slip_distance = _finite(step.slip_distance)
    info.slipped, info.fell, info.diverged = step.slipped, step.fell, step.diverged
    info.slip_forced = step.slipped and episode.forced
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
def _judge_state(rules: Rules, events: Records[Event], step: Step, episode: Progress) -> None:
    friction, next_friction = events[episode.steps].friction, events[episode.steps + 1].friction
    episode.viable = is_viable(rules.limits, friction, next_friction, step.x, step.v)
    episode.viable &= sway_is_safe(rules.limits, 1.0, friction, step)
    episode.recovering = is_recovering(
        rules.limits, step, friction, next_friction, episode.recovering
    )


@compiled
def _touchdown_push(event: Event) -> complex:
    return complex(event.push, event.side_push) if event.push_phase == AT_TOUCHDOWN else 0j


@compiled
def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0
