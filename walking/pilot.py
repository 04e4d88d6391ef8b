"""The decisions: from a commanded speed and turn to the next step, through policy and shield."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import WIDEST_MARGIN, SafetyFilter
from ..baselines.shield.steering import offset_difference, safe_offset, safe_turn
from ..common.record_types import Records
from ..control.pendulum.limits import (
    FRICTION_BOUNDS,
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

    rolled_length: float = 0.9  # the share of the sole over which the pressure rolls
    rolled_width: float = 0.67
    most_roll: float = 0.5
    quickness: float = 1.1  # the shortest step, as a share of the robot's in the env
    hurry: float = 0.88  # the shortest step, as a share of the usual one
    slowing: float = 1.8  # it loses speed this many times as fast as it gains it
    narrowing: float = 0.88  # and the narrowest
    least_offset: float = 1.03  # b, as a multiple of that with which steps are the narrowest
    sway_room: float = 1.1  # that ice keeps for the sway, as a multiple of such steps' sway
    margin: float = 0.95  # the share of the friction that a step may use
    max_offset: float = 0.37
    max_length: float = 0.69
    max_sway: float = 0.28
    side_share: float = 0.41  # of μh, kept for the sway
    usual_offset: float = 0.05  # b, where the floor allows it: a wider walk takes larger pushes
    sway_used: float = 0.59  # of the sway that the floor allows, by such a walk
    top_ahead: float = 0.435
    top_back: float = 0.2
    top_sideways: float = 0.07
    top_turn: float = 0.26
    speed_used: float = 0.8  # of the speed that the floor allows
    braking_share: float = 0.72  # and that which it counts on, if the friction is only a guess
    turn_grip: float = 1.4  # the fastest turn, as a multiple of the friction
    speed_change: float = 0.047  # in one step
    turn_change: float = 0.1
    trim_gain: float = 0.2  # the share of a step's error in speed that the next ones make up for
    most_trim: float = 0.03
    easy_ahead: float = 0.22  # from this speed on, it gains only `gathering` in a step
    gathering: float = 0.048
    strained: float = 0.07  # a foot that lands further from its L shows that the speed is too high
    easing: float = 0.75  # which is then cut to this share
    at_rest: float = 0.07  # the longest step and capture offset with which it stops


def roll_of(body: Limits, sole: tuple[float, float], settings: PilotSettings) -> float:
    """κ, such that κ times the offsets of the fastest walk stays on a sole of these half sizes."""
    ahead = (
        settings.top_ahead * natural_frequency(body) * body.height * usual_time(body, settings) / 2
    )
    return min(
        settings.rolled_length * sole[0] / ahead,
        settings.rolled_width * sole[1] / (body.min_width / 2),
        settings.most_roll,
    )


def usual_time(body: Limits, settings: PilotSettings) -> float:
    return settings.quickness * body.min_time


def steering_limits(body: Limits, roll: float, settings: PilotSettings) -> Limits:
    """The limits of the pendulum that is steered: with its ankles, a body bears longer steps."""
    size, width = body.height, settings.narrowing * body.min_width
    limits = body._replace(
        height=size / (1 - roll), min_time=settings.hurry * usual_time(body, settings)
    )
    swing = (
        math.exp(natural_frequency(limits) * usual_time(body, settings)) + 1
    ) / 2  # the sway, in b
    return limits._replace(
        max_length=settings.max_length * size,
        max_offset=settings.max_offset * size,
        slow_offset=settings.max_offset * size,
        max_sway=settings.max_sway * size,
        side_share=settings.side_share,
        min_width=width,
        side_offset=settings.least_offset * width / 2 / swing,
        usual_sway=settings.sway_room * swing / settings.margin,
    )


class Pilot:
    """Decides the steps for `wish`: ahead and sideways [m/s], and the turn [rad/s].

    `limits` are those of the pendulum that it steers, and `body` the robot's own.
    """

    def __init__(
        self, policy: Policy, body: Limits, limits: Limits, settings: PilotSettings
    ) -> None:
        self.policy, self.limits, self.step_time = policy, limits, policy.task.command_time
        self.settings, self.size, self.rate = settings, body.height, natural_frequency(body)
        self.usual_time = usual_time(body, settings)
        self.shield = SafetyFilter(limits, friction_margin=settings.margin)
        self.omega, self.friction = natural_frequency(limits), math.nan
        self.guesses = False  # the friction is not told
        self.reset()

    def reset(self) -> None:
        self.wish, self.pace = np.zeros(3), np.zeros(3)  # the second follows the first
        self.steps = self.corrections = 0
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
        fitting = 2 * room / (math.exp(self.omega * self.usual_time) + 1)
        return max(min(settings.usual_offset * self.size, fitting), limits.side_offset)

    def allowed(self, wish: np.ndarray) -> np.ndarray:
        """The command, cut to what the body and the floor can keep up: an ellipsoid."""
        limits, settings = self.limits, self.settings
        unit, reach = self.rate * self.size, floor_reach(limits, self.friction)
        body = min(settings.top_ahead, self._ceiling) if wish[0] > 0 else settings.top_back
        floor = settings.speed_used * 2 * reach / self.usual_time
        turn = min(settings.top_turn, settings.turn_grip * self.friction) * self.rate
        most = np.array([min(body * unit, floor), settings.top_sideways * unit, turn])
        shares = np.clip(wish / most, -1, 1)
        return most * shares / max(np.linalg.norm(shares), 1.0)

    def may_stand(self, step: StepState) -> bool:
        """Whether it is told to, its feet are side by side, and its capture point is near them."""
        offset, speed, other_foot = _places(step)
        capture, near = offset + speed / self.omega, self.settings.at_rest * self.size
        between = 0 < (capture / other_foot).real < 0.5
        still = max(abs(other_foot.real), abs(capture.real)) < near and self._turn == 0
        return still and between and not (self.wish.any() or self.pace.any())

    def decide(self, steps: Records[StepState]) -> tuple[float, float]:
        """Write L and T into the lone step, new or handed back. Returns the turn [rad], and b [m].

        A new step's state is turned into the frame of the landing foot.
        """
        limits, step = self.limits, steps[0]
        friction = self._braking_friction(step["v"]) if self.guesses else self.friction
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
        self.steps += 1
        self.corrections += bool(report["shield_intervened"])
        self._step = float(report["shield_length"]), float(report["shield_time"])
        step["length"], step["time"] = self._step
        sway = (step["y"], step["side_speed"], step["time"] - elapsed)
        wanted = self._wanted_offset(side, step["time"])
        return self._turn, safe_offset(limits, self.settings.margin, friction, *sway, wanted)

    def _braking_friction(self, speed: float) -> float:
        """The guessed friction, or as much more as it takes to slow down from this speed [m/s].

        At the safe set's edge a step can only hold the speed. A short slide is the lesser evil.
        """
        needed, friction = (
            abs(speed) * self.usual_time / 2 / self.settings.braking_share,
            self.friction,
        )
        while floor_reach(self.limits, friction) < needed and friction < FRICTION_BOUNDS[1]:
            friction *= 1.03
        return friction

    def _set_pace(self, offset: complex, other_foot: complex) -> None:
        """Move the pace toward the wish, and trim the drift from a wrong model and biases."""
        settings, height, (length, time) = self.settings, self.size, self._step
        speed = self.pace[0] / (self.rate * height)
        self._ceiling = min(self._ceiling, max(speed, settings.easy_ahead)) + settings.gathering
        if speed > 0 and abs(other_foot.real + length) > settings.strained * height:
            self._ceiling = settings.easing * max(speed, settings.easy_ahead)
        if self._steady >= SETTLING_STEPS:
            moved = (offset - other_foot - self._began) * cmath.exp(1j * self._turn)
            error = complex(*self.pace[:2]) - moved / time
            most_trim = settings.most_trim * self.rate * height
            self._trim = self._trim + settings.trim_gain * error
            self._trim *= most_trim / max(abs(self._trim), most_trim)
        most = self.rate * np.array([*[settings.speed_change * height] * 2, settings.turn_change])
        change = self.allowed(self.wish) - self.pace
        most[change * self.pace < 0] *= settings.slowing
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
