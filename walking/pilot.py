"""The decisions: from a commanded speed and turn to the next step, through policy and shield."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import WIDEST_MARGIN, SafetyFilter
from ..baselines.shield.steering import offset_difference, safe_offset, safe_turn
from ..common.vectors import shortened
from ..control.pendulum.limits import (
    MOST_SWAY,
    Limits,
    exact_actions,
    floor_reach,
    natural_frequency,
    side_reach,
    to_steps,
)
from ..control.pendulum.sway import sway_cycle
from ..control.pendulum.swing import earliest_landing
from ..envs.task.observation import Observation

SETTLING_STEPS = 3  # after a change of pace


class PilotSettings(NamedTuple):
    """The pilot's settings. Lengths are shares of h, speeds of ωh, and turning rates of ω."""

    margin: float = 0.85  # the share of the friction that a step may use
    max_offset: float = 0.35
    max_length: float = 0.6
    max_sway: float = 0.28
    side_share: float = 0.62  # of μh, kept for the sway
    usual_offset: float = 0.065  # b, where the floor allows it: a wider walk takes larger pushes
    sway_used: float = 0.7  # of the sway that the floor allows, by such a walk
    top_ahead: float = 0.34
    top_back: float = 0.2
    top_sideways: float = 0.07
    top_turn: float = 0.26
    speed_used: float = 0.4  # of the speed that the floor allows
    turn_grip: float = 0.55  # the fastest turn, as a multiple of the friction
    speed_change: float = 0.046  # in one step
    turn_change: float = 0.1
    trim_gain: float = 0.2  # the share of a step's error in speed that the next ones make up for
    most_trim: float = 0.03
    easy_ahead: float = 0.22  # from this speed on, it gains only `gathering` in a step
    gathering: float = 0.012
    strained: float = 0.043  # a foot that lands further from its L shows that the speed is too high
    easing: float = 0.75  # which is then cut to this share
    at_rest: float = 0.05  # the longest step and capture offset with which it stops


class Sensed(NamedTuple):
    """The estimate at a decision. Places are from the stance sole, as x + iy with y to the left."""

    offset: complex
    speed: complex
    other_foot: complex
    side: float  # 1 if the left foot swings
    pitch: float
    pitch_rate: float
    height_error: float
    height_rate: float
    elapsed: float  # this and the rest are 0 unless a step was handed back
    swing_speed: float
    plan_length: float
    plan_time: float


class Decision(NamedTuple):
    length: float  # L [m]
    time: float  # T [s]
    turn: float  # [rad]
    offset: float  # b [m]


def steering_limits(limits: Limits, settings: PilotSettings) -> Limits:
    """The limits for steering: with its ankles, a body bears longer and wider steps."""
    reach, sway = settings.max_offset * limits.height, settings.max_sway * limits.height
    limits = limits._replace(max_length=settings.max_length * limits.height, max_sway=sway)
    return limits._replace(max_offset=reach, slow_offset=reach, side_share=settings.side_share)


class Pilot:
    """Decides the steps for `wish`: ahead and sideways [m/s], and the turn [rad/s]."""

    def __init__(
        self, policy: Policy, step_time: float, limits: Limits, settings: PilotSettings
    ) -> None:
        self.policy, self.limits, self.step_time = policy, limits, step_time
        self.settings = settings
        self.shield = SafetyFilter(limits, friction_margin=settings.margin)
        self.omega, self.friction = natural_frequency(limits), math.nan
        self.reset()

    def reset(self) -> None:
        self.wish, self.pace = np.zeros(3), np.zeros(3)  # the second follows the first
        self._memory, self._turn = self.policy.fresh_memory(1), 0.0
        self._trim, self._steady = 0j, 0  # added to the pace [m/s]; steps since that changed
        self._began, self._step = 0j, (0.0, self.step_time)  # the last step's offset, L and T
        self._ceiling = self.settings.easy_ahead  # the speed that the body has shown it keeps up

    def least_friction(self) -> float:
        """The friction below which even the shortest steps on the spot sway too far."""
        sway = sway_cycle(self.limits, self.limits.min_time)[0]
        return sway / self.settings.margin / MOST_SWAY / self.limits.height

    def usual_offset(self) -> float:
        """b [m] of a straight walk. The shortest steps sway by b(e^ωT + 1)/2."""
        limits, settings = self.limits, self.settings
        room = settings.sway_used * settings.margin * side_reach(limits, self.friction)
        fitting = 2 * room / (math.exp(self.omega * limits.min_time) + 1)
        return max(min(settings.usual_offset * limits.height, fitting), limits.side_offset)

    def allowed(self, wish: np.ndarray) -> np.ndarray:
        """The command, cut to what the body and the floor can keep up: an ellipsoid."""
        limits, settings = self.limits, self.settings
        unit, reach = self.omega * limits.height, floor_reach(limits, self.friction)
        body = min(settings.top_ahead, self._ceiling) if wish[0] > 0 else settings.top_back
        floor = settings.speed_used * 2 * reach / limits.min_time
        turn = min(settings.top_turn, settings.turn_grip * self.friction) * self.omega
        most = np.array([min(body * unit, floor), settings.top_sideways * unit, turn])
        shares = np.clip(wish / most, -1, 1)
        return most * shares / max(np.linalg.norm(shares), 1.0)

    def may_stand(self, now: Sensed) -> bool:
        """Whether it is told to, its feet are side by side, and its capture point is near them."""
        capture = now.offset + now.speed / self.omega
        near = self.settings.at_rest * self.limits.height
        between = 0 < (capture / now.other_foot).real < 0.5
        still = max(abs(now.other_foot.real), abs(capture.real)) < near and self._turn == 0
        return still and between and not (self.wish.any() or self.pace.any())

    def decide(self, now: Sensed) -> Decision:
        """A new step, or the revision of one that was handed back."""
        limits, settings, friction = self.limits, self.settings, self.friction
        if not now.elapsed:
            self._set_pace(now)
            state = (now.offset, now.speed, now.side)
            wanted = self.pace[2] * self._step[1]
            self._turn = safe_turn(limits, WIDEST_MARGIN, friction, *state, wanted)
            back = cmath.exp(-1j * self._turn)
            now = now._replace(
                offset=now.offset * back, speed=now.speed * back, other_foot=now.other_foot * back
            )
            self._began = now.offset
        seen = self._observation(now)
        proposed = to_steps(self.policy.limits, self.policy.act(seen.copy(), self._memory)[0])
        report = self.shield.on_actions(seen, exact_actions(limits, proposed))[1][0]
        length, time = float(report["shield_length"]), float(report["shield_time"])
        self._step = length, time
        sway = (now.side * now.offset.imag, now.side * now.speed.imag, time - now.elapsed)
        wanted = self._wanted_offset(now.side, time)
        offset = safe_offset(limits, settings.margin, friction, *sway, wanted)
        return Decision(length, time, self._turn, offset)

    def _set_pace(self, now: Sensed) -> None:
        """Move the pace toward the wish, and trim the drift from a wrong model and biases."""
        settings, height, (length, time) = self.settings, self.limits.height, self._step
        speed = self.pace[0] / (self.omega * height)
        self._ceiling = min(self._ceiling, max(speed, settings.easy_ahead)) + settings.gathering
        if speed > 0 and abs(now.other_foot.real + length) > settings.strained * height:
            self._ceiling = settings.easing * max(speed, settings.easy_ahead)
        if self._steady >= SETTLING_STEPS:
            moved = (now.offset - now.other_foot - self._began) * cmath.exp(1j * self._turn)
            error = complex(*self.pace[:2]) - moved / time
            most_trim = settings.most_trim * self.omega * height
            self._trim = shortened(self._trim + settings.trim_gain * error, most_trim)
        most = self.omega * np.array([*[settings.speed_change * height] * 2, settings.turn_change])
        change = self.allowed(self.wish) - self.pace
        self.pace += np.clip(change, -most, most)
        steady = self.pace.any() and (np.abs(change) < most / 5).all()
        self._steady = self._steady + 1 if steady else 0
        if not self.pace.any():
            self._trim = 0j

    def _wanted_offset(self, side: float, time: float) -> float:
        """b [m] for the pace: a foot that lands further out sends the mass to the other side.

        The next turn will swing the capture point about that foot, which is made up for too.
        """
        ahead, sideways, turn = self.pace
        difference = offset_difference(self.limits, sideways + self._trim.imag, time)
        usual = max(self.usual_offset(), self.limits.side_offset + abs(difference) / 2)
        swung = turn * time * ahead * time / math.expm1(self.omega * time)
        return usual - side * (difference / 2 + swung)

    def _observation(self, now: Sensed) -> Any:
        seen = Observation.zeros(1)
        entries = now._asdict() | {
            "x": now.offset.real,
            "v": now.speed.real,
            "y": now.side * now.offset.imag,
            "side_speed": now.side * now.speed.imag,
            "friction": self.friction,
            "next_friction": self.friction,
            "command_length": (self.pace[0] + self._trim.real) * self.step_time,
            "command_time": self.step_time,
            "trailing_foot": now.other_foot.real,
            "swing_foot": now.other_foot.real,
            "earliest_landing": earliest_landing(self.limits, now.elapsed),
        }
        for name in entries.keys() & Observation.names:
            seen[name] = entries[name]
        return seen
