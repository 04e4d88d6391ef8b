"""The decisions: from a commanded speed and turn to the next step, through policy and shield."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import WIDEST_MARGIN, SafetyFilter
from ..baselines.shield.steering import offset_difference, safe_offset, safe_turn
from ..common.record_types import Records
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
from ..control.step_state import StepState
from ..envs.task.observation import Observation, show_step

SETTLING_STEPS = 3  # after a change of pace
_VECTORS = (("x", "y"), ("v", "side_speed"), ("trailing_foot", "trailing_width"))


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

    def may_stand(self, step: StepState) -> bool:
        """Whether it is told to, its feet are side by side, and its capture point is near them."""
        offset, speed, other_foot = _places(step)
        capture, near = offset + speed / self.omega, self.settings.at_rest * self.limits.height
        between = 0 < (capture / other_foot).real < 0.5
        still = max(abs(other_foot.real), abs(capture.real)) < near and self._turn == 0
        return still and between and not (self.wish.any() or self.pace.any())

    def decide(self, steps: Records[StepState]) -> tuple[float, float]:
        """Write L and T into the lone step, new or handed back. Returns the turn [rad], and b [m].

        A new step's state is turned into the frame of the landing foot.
        """
        limits, friction, step = self.limits, self.friction, steps[0]
        side, elapsed = step["swing_side"], step["elapsed"]
        if not elapsed:
            offset, speed, other_foot = _places(step)
            self._set_pace(offset, other_foot)
            wanted = self.pace[2] * self._step[1]
            self._turn = safe_turn(limits, WIDEST_MARGIN, friction, offset, speed, side, wanted)
            for ahead, aside in _VECTORS:
                turned = complex(step[ahead], side * step[aside]) * cmath.exp(-1j * self._turn)
                step[ahead], step[aside] = turned.real, side * turned.imag
            self._began = _places(step)[0]
        show_step(limits, steps, 0, seen := Observation.zeros(1))
        seen["friction"] = seen["next_friction"] = friction
        seen["command_length"] = (self.pace[0] + self._trim.real) * self.step_time
        seen["command_time"] = self.step_time
        proposed = to_steps(self.policy.limits, self.policy.act(seen.copy(), self._memory)[0])
        report = self.shield.on_actions(seen, exact_actions(limits, proposed))[1][0]
        self._step = float(report["shield_length"]), float(report["shield_time"])
        step["length"], step["time"] = self._step
        sway = (step["y"], step["side_speed"], step["time"] - elapsed)
        wanted = self._wanted_offset(side, step["time"])
        return self._turn, safe_offset(limits, self.settings.margin, friction, *sway, wanted)

    def _set_pace(self, offset: complex, other_foot: complex) -> None:
        """Move the pace toward the wish, and trim the drift from a wrong model and biases."""
        settings, height, (length, time) = self.settings, self.limits.height, self._step
        speed = self.pace[0] / (self.omega * height)
        self._ceiling = min(self._ceiling, max(speed, settings.easy_ahead)) + settings.gathering
        if speed > 0 and abs(other_foot.real + length) > settings.strained * height:
            self._ceiling = settings.easing * max(speed, settings.easy_ahead)
        if self._steady >= SETTLING_STEPS:
            moved = (offset - other_foot - self._began) * cmath.exp(1j * self._turn)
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


def _places(step: StepState) -> list[complex]:
    """The centre of mass, its speed and the other foot, each as ahead + i·to the left."""
    return [complex(step[ahead], step["swing_side"] * step[aside]) for ahead, aside in _VECTORS]
