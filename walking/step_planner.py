"""Turns a velocity command into the next footstep, through the policy and the shield."""

import cmath
import math

import numpy as np

from ..baselines.policy import Policy
from ..baselines.shield.filter import MAX_FRICTION_MARGIN, SafetyFilter
from ..baselines.shield.steering import safe_side_offset, safe_turn, side_offset_difference
from ..common.record_types import Records
from ..control.pendulum.flow import flow
from ..control.pendulum.limits import (
    FRICTION_BOUNDS,
    MAX_SWAY_SHARE,
    Limits,
    exact_actions,
    forward_reach,
    natural_frequency,
    side_reach,
    to_steps,
)
from ..control.pendulum.sway import sway_cycle
from ..control.step_state import StepState
from ..envs.task.observation import Observation, write_step_entries
from .gait import PlannerSettings, allocate_sway, friction_for_policy, sway_per_side_offset

SETTLING_STEPS = 3  # `_trim` is updated after this many steps with a steady setpoint
# A step that is cut short still leaves the foot this share of `min_time` to land.
MIN_LANDING_SHARE = 0.3
FRICTION_SEARCH_FACTOR = 1.03
# The forward and the lateral field of each horizontal vector in a `StepState`.
_VECTORS = (("x", "y"), ("v", "side_speed"), ("trailing_foot", "trailing_width"))


class StepPlanner:
    """Plans footsteps for `command`: forward and leftward speeds [m/s], and a yaw rate [rad/s].

    `setpoint` is that command, limited and ramped from step to step. `body` is the `Limits` with
    the robot's real height h, and `limits` are those of the taller pendulum that models a
    heel-to-toe gait. The *side offset* b is how far outside the capture point a foot lands.
    """

    def __init__(
        self, policy: Policy, body: Limits, limits: Limits, settings: PlannerSettings
    ) -> None:
        self.policy, self.limits, self.settings = policy, limits, settings
        self.body_height, self.body_omega = body.height, natural_frequency(body)
        self.omega, self.step_time = natural_frequency(limits), policy.task.command_time
        self.shield = SafetyFilter(limits, friction_margin=settings.friction_margin)
        self.friction, self.friction_is_estimated = math.nan, False
        self.is_slipping = False  # it is only ever set with estimated friction
        self.reset()

    def reset(self) -> None:
        self.command, self.setpoint = np.zeros(3), np.zeros(3)
        self.steps = self.corrections = self._steady_steps = 0
        self._memory = self.policy.fresh_memory(1)
        self._trim = 0j  # an integral correction that is added to the commanded velocity [m/s]
        # The last step's turn, the centre of mass's offset at its start, and its L and T.
        self._turn, self._start_offset, self._step = 0.0, 0j, (0.0, self.step_time)
        # The cap on forward speed [ωh]. It rises with each step, and drops when a foot lands badly.
        self._speed_ceiling = self.settings.safe_speed

    def min_friction(self) -> float:
        """The friction below which even the shortest steps on the spot sway too far."""
        sway = sway_cycle(self.limits, self.limits.min_time)[0]
        return sway / self.settings.friction_margin / MAX_SWAY_SHARE / self.limits.height

    def straight_side_offset(self) -> float:
        """The side offset b [m] of a straight walk. A faster walk is narrower."""
        limits, settings, friction = self.limits, self.settings, self.friction
        max_sway = settings.friction_margin * side_reach(self._limits_at(friction), friction)
        sway_ratio = sway_per_side_offset(self.omega, limits.min_time)
        allowed = settings.nominal_sway_share * max_sway / sway_ratio
        widest = min(settings.nominal_side_offset * self.body_height, allowed)
        extra = max(widest - limits.side_offset, 0.0)
        return limits.side_offset + extra * (1 - self._share_of_top_speed(self.setpoint[0]) ** 3)

    def can_stand(self, step: StepState) -> bool:
        """Whether the robot can stop stepping now.

        The command must be zero and the feet close together. The capture point must be near the
        line between the feet, in the stance foot's half.
        """
        offset, velocity, other_foot = _vectors(step)
        # In units of the vector from the stance foot to the other foot.
        capture = (offset + velocity / self.omega) / other_foot
        distance = abs(capture.imag * other_foot)  # from the line between the feet
        near_line = distance < self.settings.stand_capture_distance * self.body_height
        close = abs(other_foot.real) < self.settings.stand_step_length * self.body_height
        stopped = self._turn == 0 and not (self.command.any() or self.setpoint.any())
        return stopped and close and near_line and 0 < capture.real < 0.5

    def decide(self, steps: Records[StepState]) -> tuple[float, float]:
        """Write L and T into `steps[0]`, which is a new step or one interrupted for replanning.

        Returns the turn [rad] and the side offset b [m].
        """
        limits, step, friction = self.limits, steps[0], self.friction
        if self.friction_is_estimated:
            friction = self._braking_friction(step["v"])
        if not step["elapsed"]:
            self._begin_step(step, friction)
        write_step_entries(limits, steps, 0, observation := Observation.zeros(1))
        observation["friction"] = observation["next_friction"] = friction
        observation["command_length"] = (self.setpoint[0] + self._trim.real) * self.step_time
        observation["command_time"] = self.step_time
        if self.shield.limits != (floor_limits := self._limits_at(friction)):
            self.shield.limits = floor_limits
        for_policy = observation.copy()
        if limits.height > self.body_height:
            # A heel-to-toe gait has a taller pendulum. Give the policy the friction at which its
            # own limits allow the same forward reach.
            equivalent = friction_for_policy(limits, friction, self.settings)
            for_policy["friction"] = for_policy["next_friction"] = equivalent
        proposed = to_steps(self.policy.limits, self.policy.act(for_policy, self._memory)[0])
        report = self.shield.on_actions(observation, exact_actions(limits, proposed))[1][0]
        self.steps += 1
        self.corrections += bool(report["shield_intervened"])
        length, time = float(report["shield_length"]), float(report["shield_time"])
        self._step = self._shorten_for_recovery(step, friction, length, time)
        step["length"], step["time"] = self._step
        return self._turn, self._side_offset(step, friction)

    def _limits_at(self, friction: float) -> Limits:
        return allocate_sway(self.limits, friction, self.settings)

    def _begin_step(self, step: StepState, friction: float) -> None:
        """Choose a new step's turn, and rotate its state into the frame of the landing foot."""
        offset, velocity, other_foot = _vectors(step)
        self._update_ceiling_and_trim(offset, other_foot)
        self._ramp_command()
        if self.friction_is_estimated and not self.is_slipping:
            friction = friction * self.settings.turn_friction_scale
        limits, side = self._limits_at(friction), step["swing_side"]
        turn = self.setpoint[2] * self._step[1]
        self._turn = safe_turn(limits, MAX_FRICTION_MARGIN, friction, offset, velocity, side, turn)
        for x, y in _VECTORS:
            rotated = complex(step[x], side * step[y]) * cmath.exp(-1j * self._turn)
            step[x], step[y] = rotated.real, side * rotated.imag
        self._start_offset = _vectors(step)[0]

    def _side_offset(self, step: StepState, friction: float) -> float:
        """The shielded side offset b [m] for this step.

        With estimated friction, lateral steps may use the friction that forward motion leaves.
        Otherwise the robot would never test the floor, and the estimate would never rise.
        """
        limits, settings, speed = self._limits_at(friction), self.settings, step["v"]
        max_sway = limits.max_sway
        if self.friction_is_estimated:
            radius = settings.lateral_friction_scale * self.friction * limits.height
            forward = (abs(speed) + abs(speed - self.setpoint[0])) * limits.min_time / 2
            max_sway = max(math.sqrt(max(radius**2 - forward**2, 0.0)), max_sway)
        max_sway = min(max_sway, settings.max_commanded_sway * self.body_height)
        needed_friction = math.hypot(forward_reach(limits, friction), max_sway) / limits.height
        limits = limits._replace(max_sway=max_sway)
        state = (step["y"], step["side_speed"], step["time"] - step["elapsed"])
        target = self._target_side_offset(step["swing_side"], step["time"])
        return safe_side_offset(limits, settings.friction_margin, needed_friction, *state, target)

    def _target_side_offset(self, side: float, time: float) -> float:
        """The b [m] for the command. A foot that lands further out sends the robot the other way.

        It also compensates for the next turn, which will rotate the capture point about that foot.
        """
        forward, lateral, yaw_rate = self.setpoint
        difference = side_offset_difference(self.limits, lateral + self._trim.imag, time)
        mean = max(self.straight_side_offset(), self.limits.side_offset + abs(difference) / 2)
        turn_shift = yaw_rate * time * forward * time / math.expm1(self.omega * time)
        return mean - side * (difference / 2 + turn_shift)

    def _shorten_for_recovery(
        self, step: StepState, friction: float, length: float, time: float
    ) -> tuple[float, float]:
        """(L, T), made quicker if a push or a slip would end the step too far to either side.

        L changes to match, so that the foot's distance ahead of the capture point stays the same.
        """
        settings, min_time, elapsed = self.settings, self.limits.min_time, step["elapsed"]
        floor_sway = side_reach(self._limits_at(friction), friction)
        max_sway = max(settings.recovery_sway * self.body_height, floor_sway)
        y, u = flow(self.omega, step["y"], step["side_speed"], time - elapsed)
        max_crossover = settings.recovery_crossover * self.body_height
        if abs(y) <= max_sway and y + u / self.omega > -max_crossover:
            return length, time
        share = settings.recovery_time_share
        share += (1 - share) * self._share_of_top_speed(step["v"]) ** 2
        quicker = min(max(share * min_time, elapsed + MIN_LANDING_SHARE * min_time), time)
        capture = step["x"] + step["v"] / self.omega
        growth = math.exp(self.omega * (time - elapsed))
        growth -= math.exp(self.omega * (quicker - elapsed))
        return length - capture * growth, quicker

    def _share_of_top_speed(self, speed: float) -> float:
        top_speed = self.settings.max_forward_speed * self.body_omega * self.body_height
        return min(abs(speed) / top_speed, 1.0)

    def _braking_friction(self, speed: float) -> float:
        """The estimated friction, raised if more is needed to slow down from this speed [m/s].

        At the edge of the safe set a step can only hold the speed. A short slip is better than
        being unable to brake.
        """
        reach = abs(speed) * self.limits.min_time / 2 / self.settings.braking_share
        friction, highest = self.friction, FRICTION_BOUNDS[1]
        while forward_reach(self._limits_at(friction), friction) < reach and friction < highest:
            friction *= FRICTION_SEARCH_FACTOR
        return friction

    def _update_ceiling_and_trim(self, offset: complex, other_foot: complex) -> None:
        """Lower the speed cap if the last foot missed its L, and otherwise raise it.

        Also update the trim, which cancels the drift from model errors and biases.
        """
        settings, height = self.settings, self.body_height
        length, time = self._step
        speed = self.setpoint[0] / (self.body_omega * height)
        base_speed = max(speed, settings.safe_speed)
        self._speed_ceiling = min(self._speed_ceiling, base_speed) + settings.speed_ceiling_rise
        landing_error = abs(other_foot.real + length)  # the other foot should now be at −L
        if speed > 0 and landing_error > settings.max_landing_error * height:
            self._speed_ceiling = settings.speed_ceiling_backoff * base_speed
        if self._steady_steps >= SETTLING_STEPS:
            travel = (offset - other_foot - self._start_offset) * cmath.exp(1j * self._turn)
            error = complex(*self.setpoint[:2]) - travel / time
            max_trim = settings.max_trim * self.body_omega * height
            self._trim += settings.trim_gain * error
            self._trim *= max_trim / max(abs(self._trim), max_trim)

    def _ramp_command(self) -> None:
        """Move `setpoint` toward the feasible command, by at most one step's change."""
        settings, linear = self.settings, self.settings.max_speed_change * self.body_height
        max_change = self.body_omega * np.array([linear, linear, settings.max_turn_change])
        if self.is_slipping:
            self.setpoint[1] *= settings.lateral_speed_scale_on_slip
        change = self._feasible_command() - self.setpoint
        max_change[change * self.setpoint < 0] *= settings.deceleration_scale
        if self.friction_is_estimated:
            max_change[1] *= settings.lateral_change_scale
        self.setpoint += np.clip(change, -max_change, max_change)
        steady = self.setpoint.any() and (np.abs(change) < max_change / 5).all()
        self._steady_steps = self._steady_steps + 1 if steady else 0
        if not self.setpoint.any():
            self._trim = 0j

    def _feasible_command(self) -> np.ndarray:
        """The command, limited to the ellipsoid of what the robot and the floor can sustain."""
        settings, friction, unit = self.settings, self.friction, self.body_omega * self.body_height
        robot_limit, lateral = settings.max_backward_speed, settings.max_lateral_speed
        if self.command[0] > 0:
            robot_limit = min(settings.max_forward_speed, self._speed_ceiling)
        if self.friction_is_estimated:
            lateral = settings.max_probing_lateral_speed
        reach = forward_reach(self._limits_at(friction), friction)
        floor_limit = settings.friction_speed_share * 2 * reach / self.limits.min_time
        turn = min(settings.max_turn_rate, settings.turn_rate_per_friction * friction)
        forward = min(robot_limit * unit, floor_limit)
        semi_axes = np.array([forward, lateral * unit, turn * self.body_omega])
        shares = np.clip(self.command / semi_axes, -1, 1)
        return semi_axes * shares / max(np.linalg.norm(shares), 1.0)


def _vectors(step: StepState) -> list[complex]:
    """The centre of mass's offset and velocity, and the other foot, each as forward + i·left."""
    return [complex(step[x], step["swing_side"] * step[y]) for x, y in _VECTORS]
