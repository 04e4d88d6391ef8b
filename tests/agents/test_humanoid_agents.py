"""Agents on humanoids: the G1's own, its weights on another robot, and the config that is used."""

import gymnasium as gym
import pytest

import small_robots as small
from helpers import HUMANOID
from slippery_biped import make_policy
from slippery_biped.agents.config import load_config
from slippery_biped.benchmarks.scores import score

pytestmark = pytest.mark.filterwarnings("ignore:.*has not been measured")


@pytest.fixture
def other(tmp_path):
    (tmp_path / "other.xml").write_text(small.mjcf())
    return tmp_path / "other.xml"


def gain(**settings):
    agent, controller = (
        score(name, HUMANOID, 300, walker="pendulum", **settings)
        for name in ("robust-ppo", "analytic+reserve")
    )
    return agent.mean / controller.mean


@pytest.mark.filterwarnings("error")
def test_the_g1s_agent_beats_the_controller_behind_the_same_shield():
    assert gain() > 1.08


def test_another_humanoid_gets_the_g1s_weights_with_its_own_reserve_and_is_told(other):
    env = gym.make(HUMANOID, robot=other)
    with pytest.warns(UserWarning, match="trained on the G1.*slippery-train"):
        assert make_policy("robust-ppo", env).shield.push_reserve == env.unwrapped.task.max_push
        assert gain(robot=other) > 1.03
    with pytest.raises(ValueError, match="trained for the robot 'g1'"):
        make_policy("scratch-ppo", env)


def test_robust_ppo_is_fitted_to_a_humanoid_and_flags_still_count(other, command, capsys):
    train = ("train", "--config", "robust-ppo", "--env", HUMANOID, "--robot", other, "--out", "run")
    assert command(*train, "--steps", 200, "--gamma", 0.5) is None
    assert "For a humanoid" in capsys.readouterr().out
    used, env = load_config("run/config.toml"), gym.make(HUMANOID, robot=other)
    assert (used.actions, used.gamma) == (load_config("robust-ppo-humanoid").actions, 0.5)
    assert make_policy("run", env).shield.push_reserve == env.unwrapped.task.max_push
    assert command(*train, "--steps", 200, "--gamma", 0.5, "--resume") is None
    assert "no effect" not in "".join(capsys.readouterr())
