"""What the ice test's columns mean, on a made-up robot whose answers are known."""

import cmath
import dataclasses

import numpy as np
import pytest

import slippery_biped as sb
from slippery_biped.leaderboard.ice import steady_walks, threshold, trials
from slippery_biped.leaderboard.ice.protocol import IceProtocol
from slippery_biped.walking.simulator import Walk
from small_policies import export, term


class Remote:
    ranges = ((0, 0.3), (0, 0), (0, 0))

    def reset(self):
        self.ahead = 0.0

    def command(self, ahead, *_):
        self.ahead = ahead


class Point:
    """A robot that moves as `law` says, and needs 100 W for each m/s."""

    def __init__(self, law, seed):
        self.law, self.seed, self.place, self.heading, self.pushed = law, seed, 0j, 0.0, (0, 0)

    @property
    def position(self):
        return self.place.real, self.place.imag

    def push(self, *push):
        self.pushed = push

    def run(self, controller, seconds):
        speed, turn, fell = self.law(controller.ahead, self)
        for _ in range(50):
            self.place += speed * cmath.exp(1j * self.heading) * seconds / 50
            self.heading += turn * seconds / 50
        return Walk(fell, speed, speed / 10, 100 * speed, 0, turn, seconds)


@dataclasses.dataclass
class Protocol:
    law: object
    seeds: int = 3
    seed: int = 0

    def simulator(self, _, walk):
        return Point(self.law, walk)


def figures(law):
    return trials.measure("speed_0.1", Remote(), Protocol(law))


def test_the_score_is_the_best_speed_that_every_seed_holds():
    def law(command, robot):
        speed = {1.25: 0.45, 1.0: 0.55, 2.0: 1.8}.get(command, min(command, 0.2))
        return speed, 0, command == 2.0 and robot.seed == 2

    record = figures(law)
    assert record["command"] == 1.0 and record["speed"] == pytest.approx([0.55] * 3)
    assert record["slide"] == pytest.approx([0.055] * 3)


@pytest.mark.parametrize(("others", "best"), [(1.0, 1.75), (1.5, 2.0)])
def test_the_best_command_is_chosen_by_the_mean_over_the_seeds(others, best):
    def law(command, robot):
        by_seed = {2.0: (1.9, others, others), 1.75: (1.8, 1.3, 1.3)}
        return by_seed.get(command, (0.1, 0.1, 0.1))[robot.seed], 0, False

    assert figures(law)["command"] == best


def test_skating_in_a_circle_is_no_straight_walk():
    record = figures(lambda command, _: (command, 0.5 * (command > 0.7), False))
    assert record["speed"] == pytest.approx([0.7] * 3)
    curved = figures(lambda command, _: (command, 0.15, False))
    assert curved["speed"][0] == pytest.approx(2.5 * np.sin(0.6) / 0.6, rel=0.01)


@pytest.mark.parametrize("gain", [0.6, 1.0, 1.7])
def test_power_and_slide_are_taken_at_one_true_speed(gain):
    record = figures(lambda command, _: (gain * command, 0, False))
    assert record["speed"][0] == pytest.approx(2.5 * gain)
    assert record["power"] == pytest.approx([50] * 3, rel=0.02)
    assert record["slide"] == pytest.approx([0.1] * 3, rel=0.02)


def test_a_controller_that_is_too_slow_has_no_figure_at_that_speed():
    slow = Protocol(lambda command, _: (min(command, 0.45), 0, False))
    assert figures(slow.law)["power"] == []
    assert trials.measure("onto_patch", Remote(), slow) == {"onto_patch": None}
    assert trials.measure("stop_0.1", Remote(), slow) == {"distances": []}


def test_a_robot_that_never_stops_has_no_stopping_distance():
    drifting = Protocol(lambda command, _: (max(command, 0.2), 0, False))
    assert trials.measure("stop_0.1", Remote(), drifting) == {"distances": []}


def test_pushes_come_from_both_sides_and_the_column_is_their_median():
    def law(_, robot):
        limits = np.random.default_rng(robot.seed).uniform([0.2, 0.4], [0.6, 0.8])
        sides.add(np.sign(robot.pushed[1]))
        return 0, 0, not -limits[0] < robot.pushed[1] < limits[1]

    sides = set()
    record = trials.measure("push_sideways_0.8", Remote(), Protocol(law, 5))
    estimate = threshold.median_size(record["pushes"])
    assert sides == {-1, 0, 1} and 0.35 < estimate.low < 0.5 < estimate.high < 0.7
    fallen = trials.measure("push_back_0.8", Remote(), Protocol(lambda *_: (0, 0, True), 1))
    assert threshold.median_size(fallen["pushes"]).mean == 0


LIMITS = {  # the largest push that one trial survives; each has a median of 0.5
    "narrow": lambda rng: 0.5 * rng.lognormal(0, 0.1),
    "uniform": lambda rng: rng.uniform(0.15, 0.85),
    "two feet": lambda rng: 0.5 * rng.lognormal(rng.choice([-0.4, 0.4]), 0.25),
}


@pytest.mark.slow
@pytest.mark.parametrize("limit", LIMITS.values(), ids=LIMITS)
def test_the_interval_of_a_push_covers_the_true_median(limit):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(60):
        pushes = []
        for _ in range(60):
            pushes.append((size := threshold.next_size(pushes), size < limit(rng)))
        estimate = threshold.median_size(pushes)
        covered += estimate.low < 0.5 < estimate.high < 2.5 * estimate.low
    assert covered >= 53  # a true 95% gives fewer once in a hundred times


@pytest.mark.filterwarnings("ignore:.*does not list")
def test_a_policy_gets_commands_beyond_its_ranges_only_in_the_ice_test(tmp_path, monkeypatch):
    def hip_target():
        policy.command(2.5)
        return policy.tick([1, 0, 0, 0], [0] * 3, [0] * 3, policy.pose, np.zeros(29)).q[0]

    terms = {"velocity_commands": term()}
    policy = sb.ExportedPolicy(export(tmp_path, {"obs": 4 * np.eye(3, 13)}, observations=terms))
    monkeypatch.setattr(
        steady_walks.SteadyWalks, "command_for", lambda *_: seen.append(hip_target())
    )
    seen = []
    trials.measure("onto_patch", policy, IceProtocol("g1", 1, 0, False))
    assert [*seen, hip_target()] == pytest.approx([-0.1 + 2.5, -0.1 + 0.7])
