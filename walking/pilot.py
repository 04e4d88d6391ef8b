"""The decisions: from a commanded speed and turn to the next step, through policy and shield."""

import cmath
import math

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import WIDEST_MARGIN, SafetyFilter
from ..baselines.shield.steering import offset_difference, safe_offset, safe_turn
from ..common.record_types import Records
from ..control.pendulum.flow import flow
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
from .gait import PilotSettings, policys_friction, split, sway_in_offsets

SETTLING_STEPS = 3  # after a change of pace
LEAST_LEFT = 0.3  # of the shortest step: the time that a hurried foot still gets
_VECTORS = (("x", "y"), ("v", "side_speed"), ("trailing_foot", "trailing_width"))


class Pilot:
    """Decides the steps for `wish`: ahead and sideways [m/s], and the turn [rad/s].

    `limits` are those of the pendulum that it steers, and `body` the robot's own.
    """

    def __init__(
        self, policy: Policy, body: Limits, limits: Limits, settings: PilotSettings
    ) -> None:
        self.policy, self.limits, self.step_time = policy, limits, policy.task.command_time
        self.settings, self.size, self.rate = settings, body.height, natural_frequency(body)
        self.shield = SafetyFilter(limits, friction_margin=settings.margin)
        self.omega, self.friction = natural_frequency(limits), math.nan
        self.guesses = self.slides = False  # the friction is not told; and a foot slides too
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
        """b [m] of a straight walk. A fast walk is narrow."""
        limits, settings = self.limits, self.settings
        room = settings.margin * side_reach(self._on(self.friction), self.friction)
        fitting = settings.sway_used * room / sway_in_offsets(self.omega, limits.min_time)
        spare = max(min(settings.usual_offset * self.size, fitting) - limits.side_offset, 0.0)
        return limits.side_offset + spare * (1 - self._haste(self.pace[0]) ** 3)

    def allowed(self, wish: np.ndarray) -> np.ndarray:
        """The command, cut to what the body and the floor can keep up: an ellipsoid."""
        limits, settings = self.limits, self.settings
        unit, reach = self.rate * self.size, floor_reach(self._on(self.friction), self.friction)
        body = min(settings.top_ahead, self._ceiling) if wish[0] > 0 else settings.top_back
        floor = settings.speed_used * 2 * reach / limits.min_time
        turn = min(settings.top_turn, settings.turn_grip * self.friction) * self.rate
        aside = settings.guessed_sideways if self.guesses else settings.top_sideways
        most = np.array([min(body * unit, floor), aside * unit, turn])
        shares = np.clip(wish / most, -1, 1)
        return most * shares / max(np.linalg.norm(shares), 1.0)

    def may_stand(self, step: StepState) -> bool:
        """Whether it is told to, and its feet are near, with the capture point between them."""
        offset, speed, other_foot = _places(step)
        capture, settings = (offset + speed / self.omega) / other_foot, self.settings
        near = abs(capture.imag * other_foot) < settings.at_rest * self.size
        short = abs(other_foot.real) < settings.last_step * self.size and self._turn == 0
        return short and near and 0 < capture.real < 0.5 and not self.wish.any() | self.pace.any()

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
            bold = friction * (self.settings.turn_guess if self.guesses and not self.slides else 1)
            wanted = self.pace[2] * self._step[1]
            self._turn = safe_turn(self._on(bold), WIDEST_MARGIN, bold, offset, speed, side, wanted)
            for x, y in _VECTORS:
                turned = complex(step[x], side * step[y]) * cmath.exp(-1j * self._turn)
                step[x], step[y] = turned.real, side * turned.imag
            self._began = _places(step)[0]
        show_step(limits, steps, 0, seen := Observation.zeros(1))
        seen["friction"] = seen["next_friction"] = friction
        seen["command_length"] = (self.pace[0] + self._trim.real) * self.step_time
        seen["command_time"] = self.step_time
        if self.shield.limits != (on_this_floor := self._on(friction)):
            self.shield.limits = on_this_floor
        theirs = seen.copy()
        if limits.height > self.size:
            theirs["friction"] = theirs["next_friction"] = policys_friction(
                limits, friction, self.settings
            )
        proposed = to_steps(self.policy.limits, self.policy.act(theirs, self._memory)[0])
        report = self.shield.on_actions(seen, exact_actions(limits, proposed))[1][0]
        self.steps += 1
        self.corrections += bool(report["shield_intervened"])
        self._step = float(report["shield_length"]), float(report["shield_time"])
        self._step = step["length"], step["time"] = self._hurried(step, friction, *self._step)
        sway = (step["y"], step["side_speed"], step["time"] - elapsed)
        wanted = self._wanted_offset(side, step["time"])
        roomy, aside = self._room_aside(friction, step["v"])
        return self._turn, safe_offset(roomy, self.settings.margin, aside, *sway, wanted)

    def _on(self, friction: float) -> Limits:
        return split(self.limits, friction, self.settings)

    def _room_aside(self, friction: float, speed: float) -> tuple[Limits, float]:
        """The limits and the friction for a side step.

        A guess grows only by being used, so there it may take all that this speed [m/s] leaves.
        """
        limits, settings = self._on(friction), self.settings
        radius = settings.side_guess * self.friction * limits.height
        ahead = (abs(speed) + abs(speed - self.pace[0])) * limits.min_time / 2
        spare = math.sqrt(max(radius**2 - ahead**2, 0.0)) * self.guesses
        sway = min(max(spare, limits.max_sway), settings.steered_sway * self.size)
        needed = math.hypot(floor_reach(limits, friction), sway) / limits.height
        return limits._replace(max_sway=sway), needed

    def _hurried(
        self, step: StepState, friction: float, length: float, time: float
    ) -> tuple[float, float]:
        """The step, but quicker if a push or a slide would end it too far to either side.

        The foot then lands as far from the capture point as it would have.
        """
        limits, settings, past = self.limits, self.settings, step["elapsed"]
        most = max(settings.hurried_sway * self.size, side_reach(self._on(friction), friction))
        sway, speed = flow(self.omega, step["y"], step["side_speed"], time - past)
        if abs(sway) <= most and sway + speed / self.omega > -settings.crossing * self.size:
            return length, time
        share = settings.hurry + (1 - settings.hurry) * self._haste(step["v"]) ** 2
        quick = max(share * limits.min_time, past + LEAST_LEFT * limits.min_time)
        capture, quick = step["x"] + step["v"] / self.omega, min(quick, time)
        gained = math.exp(self.omega * (time - past)) - math.exp(self.omega * (quick - past))
        return length - capture * gained, quick

    def _haste(self, speed: float) -> float:
        """A speed [m/s] as a share of the top one."""
        return min(abs(speed) / (self.settings.top_ahead * self.rate * self.size), 1.0)

    def _braking_friction(self, speed: float) -> float:
        """The guessed friction, or as much more as it takes to slow down from this speed [m/s].

        At the safe set's edge a step can only hold the speed. A short slide is the lesser evil.
        """
        needed = abs(speed) * self.limits.min_time / 2 / self.settings.braking_share
        friction = self.friction
        while floor_reach(self._on(friction), friction) < needed and friction < FRICTION_BOUNDS[1]:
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
        self.pace[1] *= settings.shying if self.slides else 1.0
        change = self.allowed(self.wish) - self.pace
        most[change * self.pace < 0] *= settings.slowing
        most[1] *= settings.side_probing if self.guesses else 1.0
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
