"""The network's inputs, and how its two outputs are decoded into a step.

The inputs have fixed scales, not running statistics, so a policy transfers unchanged from the
pendulum model to MuJoCo. The torso's pitch and height are left out for the same reason. If
`observations` is "features", the inputs and the outputs are mirrored so that the command always
points forward.
"""

import math
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ..baselines.controllers.analytic import DEFAULT_TUNING, paper_step, step_length_law
from ..baselines.shield.brake import braking_step
from ..common.compiled import clip, compiled
from ..common.record_types import Records
from ..control.pendulum.flow import flow
from ..control.pendulum.limits import Limits, forward_reach, in_3d, natural_frequency, usable_reach
from ..control.pendulum.safe_set import safe_landings, safe_times, step_bounds
from ..control.pendulum.sway import sway_window
from ..control.pendulum.swing import earliest_landing
from ..envs.task.observation import Observation
from .gait import GAIT_FEATURES, changed_gait_step, gait_features
from .tracking import tracking_step

Actions = Literal["residual", "raw", "masked", "gait", "tracking"]
Observations = Literal["features", "raw"]
ACTIONS, OBSERVATIONS = get_args(Actions), get_args(Observations)
RESIDUAL, RAW, MASKED, GAIT, TRACKING = range(len(ACTIONS))
FEATURE_BOUND = 5.0
BASIC_FEATURES, FULL_FEATURES = 14, 20
BASIC_ENTRIES, FULL_ENTRIES = 7, 15  # raw inputs, without the torso's pitch and height
SWAY_INPUTS, RAW_SWAY_INPUTS = 4, 2  # a humanoid's lateral inputs, with features and without
SLIDE_SCALE = 0.005  # a typical slip distance, as a share of the centre of mass's height
_MIRRORED = ("x", "v", "command_length", "trailing_foot")
_MIRRORED_IN_A_STEP = ("plan_length", "swing_foot", "swing_speed")


class Coding(NamedTuple):
    """Encodes observations as network inputs, and decodes network outputs as steps."""

    limits: Limits
    margin: float  # the share of the friction that the paper's controller uses
    actions: str
    observations: str
    full: bool  # the network also sees the step in progress and the foot's sensors

    @property
    def size(self) -> int:
        sway = SWAY_INPUTS if in_3d(self.limits) else 0
        if self.observations == "raw":
            return self._planar_raw_count + min(sway, RAW_SWAY_INPUTS)
        gait = GAIT_FEATURES if self.actions == "gait" else 0
        return self._planar_feature_count + gait + sway

    @property
    def _planar_raw_count(self) -> int:
        return FULL_ENTRIES if self.full else BASIC_ENTRIES

    @property
    def _planar_feature_count(self) -> int:
        return FULL_FEATURES if self.full else BASIC_FEATURES

    @property
    def on_paper(self) -> bool:
        """Whether the features or the actions are built on the paper's controller."""
        return self.observations == "features" or self.actions == "residual"

    def inputs(self, now: Records[Observation]) -> np.ndarray:
        """Return the network's input for each observation."""
        if self.observations == "raw":
            parts = [_scaled_observation(self.limits, now, self._planar_raw_count)]
        else:
            mirrored = _mirrored(now, _command_direction(now))
            parts = [_features(self.limits, self.margin, mirrored, self._planar_feature_count)]
            if self.actions == "gait":
                parts.append(gait_features(self.limits, self.margin, mirrored))
        if in_3d(self.limits):
            parts.append(_sway_inputs(self.limits, self.margin, now))
        return np.hstack(parts)[:, : self.size] if len(parts) > 1 else parts[0]

    def steps(self, now: Records[Observation], outputs: np.ndarray) -> np.ndarray:
        """Return the step (L, T) for each row of network outputs, which are clipped to ±1."""
        direction = np.ones(len(now)) if self.observations == "raw" else _command_direction(now)
        steps = np.empty((len(now), 2))
        kind = ACTIONS.index(self.actions)
        _write_steps(self.limits, self.margin, kind, _mirrored(now, direction), outputs, steps)
        steps[:, 0] *= direction
        return steps


def _command_direction(now: Records[Observation]) -> np.ndarray:
    return np.where(now["command_length"] < 0, -1.0, 1.0)


def _mirrored(now: Records[Observation], direction: np.ndarray) -> Records[Observation]:
    mirrored: Any = now.copy()
    for name in (*_MIRRORED, *_MIRRORED_IN_A_STEP):
        mirrored[name] *= direction
    return mirrored


@compiled
def _features(
    limits: Limits, margin: float, mirrored: Records[Observation], size: int
) -> np.ndarray:
    features = np.empty((len(mirrored), size), np.float32)
    omega, time_range = natural_frequency(limits), limits.max_time - limits.min_time
    for i in range(len(mirrored)):
        now = mirrored[i]
        reach, gait_time = usable_reach(limits, now.friction), now.command_time
        bounds = step_bounds(limits, margin, now.friction, now.next_friction)
        latest = now.elapsed + max(safe_times(limits, bounds, now.x, now.v)[1], 0.0)
        soonest = earliest_landing(limits, now.elapsed)
        values = (
            now.x / reach,
            now.v / (2 * omega * reach),
            (now.x + now.v / omega) / reach,
            now.x / (0.5 * limits.max_offset),
            now.v / (omega * limits.max_offset),
            now.command_length / reach,
            now.command_length / limits.max_offset,
            2 * math.log(1.5 * forward_reach(limits, now.friction) / limits.max_offset),
            2 * math.log(usable_reach(limits, now.next_friction) / reach),
            4 * (gait_time - limits.min_time) / time_range - 1.6,
            4 * (latest - gait_time) / time_range,
            4
            * (paper_step(limits, margin, DEFAULT_TUNING, now, 0.0).time - gait_time)
            / time_range,
            _speed_error(limits, now, max(gait_time, soonest)),
            _speed_error(limits, now, soonest),
            1.0 if now.elapsed > 0 else 0.0,
            4 * now.elapsed / time_range,
            (now.swing_foot - now.x) / limits.max_offset,
            now.swing_speed / (2 * omega * limits.max_offset),
            now.force_ratio / now.friction,
            min(now.slide / (SLIDE_SCALE * limits.height), 2.0),
        )
        for j in range(size):
            features[i, j] = clip(values[j], -FEATURE_BOUND, FEATURE_BOUND)
    return features


@compiled
def _scaled_observation(
    limits: Limits, observations: Records[Observation], size: int
) -> np.ndarray:
    """Return the raw observations, with each entry divided by its typical size."""
    entries = np.empty((len(observations), size), np.float32)
    length, time = limits.max_offset / 2, limits.min_time
    speed, friction = length / time, length / limits.height
    for i in range(len(observations)):
        now = observations[i]
        values = (
            now.x / length,
            now.v / speed,
            now.friction / friction - 1.5,
            now.next_friction / friction - 1.5,
            now.command_length / length,
            now.command_time / time - 2,
            now.trailing_foot / (2 * length),
            now.elapsed / time,
            now.plan_length / (2 * length),
            now.plan_time / (2 * time),
            now.swing_foot / (2 * length),
            now.swing_speed / (2 * speed),
            now.earliest_landing / time - 1,
            now.force_ratio / friction - 1,
            now.slide / (SLIDE_SCALE * limits.height),
        )
        for j in range(size):
            entries[i, j] = clip(values[j], -FEATURE_BOUND, FEATURE_BOUND)
    return entries


@compiled
def _sway_inputs(limits: Limits, margin: float, observations: Records[Observation]) -> np.ndarray:
    """Return a humanoid's four lateral inputs.

    They are y, ẏ, the error of the lateral capture point, and how long after the commanded step
    time the sway still allows a landing.
    """
    inputs = np.empty((len(observations), SWAY_INPUTS), np.float32)
    b = limits.side_offset
    omega, time_range = natural_frequency(limits), limits.max_time - limits.min_time
    for i in range(len(observations)):
        now = observations[i]
        window = sway_window(limits, margin, now.friction, now.next_friction, now.y, now.side_speed)
        values = (
            now.y / b - 2.5,
            now.side_speed / (omega * b) + 1.5,
            2 * ((now.y + now.side_speed / omega) * math.exp(-omega * now.elapsed) / b - 1),
            clip(4 * (now.elapsed + window[1] - now.command_time) / time_range, -2.0, 2.0),
        )
        for j in range(SWAY_INPUTS):
            inputs[i, j] = clip(values[j], -FEATURE_BOUND, FEATURE_BOUND)
    return inputs


@compiled
def _write_steps(
    limits: Limits,
    margin: float,
    kind: int,
    mirrored: Records[Observation],
    outputs: np.ndarray,
    steps: np.ndarray,
) -> None:
    for i in range(len(mirrored)):
        now = mirrored[i]
        length_action, time_action = clip(outputs[i, 0], -1.0, 1.0), clip(outputs[i, 1], -1.0, 1.0)
        if kind == RESIDUAL:
            length, time = _residual_step(limits, margin, now, length_action, time_action)
        elif kind == MASKED:
            length, time = _masked_step(limits, margin, now, length_action, time_action)
        elif kind == GAIT:
            length, time = changed_gait_step(limits, margin, now, length_action, time_action)
        elif kind == TRACKING:
            length, time = tracking_step(limits, margin, now, length_action, time_action)
        else:
            length = length_action * limits.max_length
            time = _interpolate(limits.min_time, limits.max_time, time_action)
        steps[i, 0], steps[i, 1] = length, time


@compiled
def _residual_step(
    limits: Limits, margin: float, now: Observation, length_action: float, time_action: float
) -> tuple[float, float]:
    """Return the paper's step, with residuals added to T and to L.

    The residual on L moves the centre of mass's offset at the start of the next step.
    Changing T alone would make L a poor choice, so L is adjusted by the step-length law.
    """
    omega = natural_frequency(limits)
    base = paper_step(limits, margin, DEFAULT_TUNING, now, 0.0)
    time = base.time + time_action * (limits.max_time - limits.min_time) / 2
    time = clip(time, earliest_landing(limits, now.elapsed), limits.max_time)
    reach = margin * usable_reach(limits, now.next_friction)
    gait_length = clip(now.command_length, -2 * reach, 2 * reach)
    end, new_end = _state_at(limits, now, base.time), _state_at(limits, now, time)
    law_before = step_length_law(omega, reach, gait_length, now.command_time, end)
    law_after = step_length_law(omega, reach, gait_length, now.command_time, new_end)
    return base.length + law_after - law_before + length_action * reach / 2, time


@compiled
def _masked_step(
    limits: Limits, margin: float, now: Observation, length_action: float, time_action: float
) -> tuple[float, float]:
    """Map the action range onto the safe set, which leaves nothing for a shield to correct."""
    bounds = step_bounds(limits, margin, now.friction, now.next_friction)
    # In mid-step, the safe times are those of the state extrapolated back to the step's start.
    first, last = safe_times(limits, bounds, *_state_at(limits, now, 0.0))
    first = max(first, earliest_landing(limits, now.elapsed))
    if not first <= last:
        return braking_step(limits, margin, now)
    window = sway_window(limits, margin, now.friction, now.next_friction, now.y, now.side_speed)
    time = _interpolate(first, clip(now.elapsed + window[1], first, last), time_action)
    x, v = _state_at(limits, now, time)
    low, high = safe_landings(limits, bounds, v)
    return x - _interpolate(high, low, length_action), time


@compiled
def _state_at(limits: Limits, now: Observation, time: float) -> tuple[float, float]:
    """Return the pendulum's (x, ẋ) at this time [s] since the step's start."""
    return flow(natural_frequency(limits), now.x, now.v, time - now.elapsed)


@compiled
def _speed_error(limits: Limits, now: Observation, time: float) -> float:
    """Return the scaled error in mean speed if the current step lasts `time` [s]."""
    omega = natural_frequency(limits)
    speed = (_state_at(limits, now, time)[0] - _state_at(limits, now, 0.0)[0]) / time
    return (speed - now.command_length / now.command_time) / (omega * limits.max_offset / 3)


@compiled
def _interpolate(low: float, high: float, output: float) -> float:
    return low + (output + 1) / 2 * (high - low)
