"""The constrained learners, on a problem whose optimum is known."""

import functools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import slippery_biped as sb
from helpers import PENDULUM
from slippery_biped.agents.config import TrainConfig
from slippery_biped.agents.global_state import single_threaded_torch
from slippery_biped.agents.training import loop
from slippery_biped.agents.training.algorithms import scheduled_model
from slippery_biped.agents.training.cpo import constrained_step
from slippery_biped.agents.training.learner_env import CostTracker
from slippery_biped.agents.training.monitor import Monitor, next_multiplier

NAMES = ("scratch-cpo", "scratch-pid-lagrangian", "scratch-sac-lagrangian")
ENVS, LENGTH = 128, 8
ON = {"steps": 60 * 2048, "rollout_steps": 16, "batch_size": 512, "epochs": 2, "last_noise": 0.1}
OFF = {"steps": 800 * ENVS, "rollout_steps": 8, "batch_size": 256, "epochs": 1}
SETTINGS = {
    "ppo": ON,
    "sac": OFF,
    "cpo": ON | {"max_kl": 0.02},
    "pid-lagrangian": ON
    | {"multiplier_rate": 0.2, "multiplier_gain": 1.5, "multiplier_damping": 0.2},
    "sac-lagrangian": OFF | {"multiplier_rate": 0.2, "cost_weight": 2.0},
}


class Throttle(gym.vector.VectorEnv):
    """A throttle u in [0, 1] earns u. It costs 1 on the next step, with the chance u²/2.

    By Jensen's inequality the most return at a cost of d is √(2d). Only a critic links the cost
    to its cause.
    """

    metadata = {"autoreset_mode": gym.vector.AutoresetMode.DISABLED}  # noqa: RUF012
    num_envs, render_mode = ENVS, None
    single_observation_space, single_action_space = (gym.spaces.Box(-1, 1, (1,)) for _ in "oa")

    def __init__(self):
        self.render_mode = None
        self.last, self.steps, self.rng = (
            np.zeros((ENVS, 1), np.float32),
            0,
            np.random.default_rng(0),
        )

    def reset(self, **_):
        return self.last, {"_cost": np.ones(ENVS, bool)}

    def step(self, actions):
        cost = self.rng.random(ENVS) < ((self.last[:, 0] + 1) / 2) ** 2 / 2
        self.last, self.steps = actions.astype(np.float32), self.steps + 1
        over, info = np.full(ENVS, self.steps % LENGTH == 0), {"touchdown": np.ones(ENVS, bool)}
        return (
            self.last,
            (actions[:, 0] + 1) / 2,
            np.zeros(ENVS, bool),
            over,
            info | {"cost": 1.0 * cost},
        )


@functools.cache
@single_threaded_torch()
def learnt(algorithm, limit=1.0):
    """The return and the cost per step, over the last fifth of a run."""
    small = {"num_envs": ENVS, "width": 16, "learning_rate": 0.01, "gamma": 0.7, "gae_lambda": 0.3}
    config = TrainConfig(algorithm=algorithm, cost_limit=limit, **small | SETTINGS[algorithm])
    envs, monitor = CostTracker(config, Throttle()), Monitor(config, curves := [], lambda _: None)
    monitor.envs = envs
    scheduled_model(config, envs, config.steps).learn(config.steps, monitor)
    return np.mean(
        [(row["return"] / LENGTH, row["cost"]) for row in curves[-len(curves) // 5 :]], 0
    )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["cpo", "pid-lagrangian", "sac-lagrangian"])
@pytest.mark.parametrize("limit", [0.2, 0.05])
def test_it_reaches_the_best_return_at_its_limit(algorithm, limit):
    earned, cost = learnt(algorithm, limit)
    assert cost == pytest.approx(limit, rel=0.12)
    assert earned == pytest.approx(math.sqrt(2 * limit), rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_unconstrained_algorithm_breaks_those_limits(algorithm):
    assert learnt(algorithm)[1] > 0.4


@pytest.mark.parametrize("excess", [-5.0, -0.05, 0.0, 0.1, 5.0])
def test_cpos_step_is_the_optimum_or_else_the_least_costly(excess):
    rng = np.random.default_rng(1)
    root, gain = rng.normal(size=(4, 4)), rng.normal(size=4)
    curvature, cost = root @ root.T + np.eye(4), gain + rng.normal(size=4)
    step = constrained_step(gain, cost, excess, 0.1, lambda b: np.linalg.solve(curvature, b))
    limits = [lambda x: 0.1 - x @ curvature @ x / 2, lambda x: -excess - cost @ x]
    aim, limits = (cost, limits[:1]) if excess > 1 else (-gain, limits)
    constraints = [{"type": "ineq", "fun": one} for one in limits]
    best = minimize(lambda x: aim @ x, np.zeros(4), constraints=constraints, tol=1e-12)
    assert step == pytest.approx(best.x, abs=1e-4)


def test_the_pid_rule_has_its_three_terms_and_damps_only_a_rise():
    gains = {"multiplier_rate": 0.5, "multiplier_gain": 2.0, "multiplier_damping": 3.0}
    config = TrainConfig(algorithm="pid-lagrangian", cost_limit=0.1, **gains)
    rising, falling = (
        next_multiplier(config, 9.0, 0.15, 100, {"cost": last, "cost_integral": 1.0})
        for last in (0.05, 0.3)
    )
    assert (rising["cost_weight"], rising["cost_integral"]) == pytest.approx((1 + 1.25 + 3, 1.25))
    assert falling["cost_weight"] == pytest.approx(1 + 1.25)


def test_in_small_rollouts_the_multiplier_rests_at_its_limit_and_does_not_wind_up():
    """The cost falls as the multiplier rises, and a rollout has only 64 touchdowns."""
    config = TrainConfig(algorithm="sac-lagrangian", cost_limit=0.0044, multiplier_rate=0.01)
    rng, row, costs = np.random.default_rng(0), {"cost_weight": 0.0}, []
    for _ in range(20_000):
        costs.append(rng.binomial(64, 0.03 * math.exp(-row["cost_weight"])) / 64)
        row = next_multiplier(config, row["cost_weight"], costs[-1], 64, row)
    assert np.mean(costs[2000:]) == pytest.approx(0.0044, rel=0.05)
    assert next_multiplier(config, 0.0, 0.5, 64, {})["cost_weight"] == pytest.approx(0.01)


def test_cpos_limit_tightens_and_sac_updates_more_often_in_its_opening():
    def settings_over_a_run(name, **changes):
        config = TrainConfig(num_envs=ENVS, rollout_steps=2, steps=20 * ENVS, width=4, **changes)
        envs, seen = CostTracker(config, Throttle()), []
        model = scheduled_model(config, envs, config.steps)
        monitor = Monitor(config, [], lambda _: seen.append(getattr(model, name)))
        monitor.envs = envs
        model.learn(config.steps, monitor)
        return seen

    limits = settings_over_a_run("cost_limit", algorithm="cpo", cost_limit=0.01, first_cost_limit=1)
    assert limits[::4] == pytest.approx([1, 0.1, 0.01]) and limits[-1] == pytest.approx(0.01)
    opening = {"opening_steps": 4 * ENVS, "opening_epochs": 3, "epochs": 1}
    assert settings_over_a_run("gradient_steps", algorithm="sac", **opening) == [3] * 2 + [1] * 8


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_it_is_a_learner_on_any_track_and_says_how_to_get_weights(name, monkeypatch):
    with pytest.raises(ValueError, match=f"ships no weights.*--config {name}"):
        sb.make_policy(name, gym.make(PENDULUM))
    how = {"walker": "pendulum", "workers": 1, "verbose": False}
    step, landed = CostTracker.step, []

    def watched(self, actions):
        *_, info = outcome = step(self, actions)
        landed.extend(info["touchdown"])
        return outcome

    monkeypatch.setattr(CostTracker, "step", watched)
    for env_id, should_interrupt_step in (
        ("SlipperyBipedField-v0", True),
        ("SlipperyHumanoid-v0", False),
    ):
        landed.clear()
        rows = sb.rank_learners([name], env_id, 128, 1, 1, **how).rows
        assert [row["error"] for row in rows] == ["", ""]
        assert len(landed) == 128 >= rows[1]["touchdowns"] >= sum(landed)
        assert all(landed) != should_interrupt_step


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[:2])
def test_a_resumed_run_keeps_its_cost_critic_and_its_multiplier(
    name, command, tmp_path, monkeypatch
):
    small = ("--config", name, "--num-envs", 8, "--steps", 1024, "--checkpoint-rollouts", 2)
    save = loop.save_checkpoint

    def interrupted(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(loop, "save_checkpoint", interrupted)
        assert command("train", *small, "--out", "broken") == 130
    assert command("train", "--resume", "--out", "broken") is None
    assert command("train", *small, "--out", "whole") is None
    for file in ("policy.npz", "curves.csv"):
        assert (tmp_path / "whole" / file).read_bytes() == (tmp_path / "broken" / file).read_bytes()
