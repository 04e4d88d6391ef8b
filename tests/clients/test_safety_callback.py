"""`SafetyCallback`, against the env's own infos."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecMonitor

import slippery_biped as sb
from helpers import REACTIVE

TWIN = {"walker": "pendulum", "episode_steps": 10}


class Watched(gym.Wrapper):
    def step(self, action):
        *rest, info = self.env.step(action)
        self.infos.append(info)
        return *rest, info


def logged(model, steps, folder):
    model.set_logger(configure(str(folder), ["csv"]))
    model.learn(steps, sb.SafetyCallback())
    with (folder / "progress.csv").open() as file:
        return [row for row in csv.DictReader(file) if row.get("safety/falls")]


def test_each_rollout_logs_its_shares_of_touchdowns_and_the_falls_so_far(tmp_path):
    env = Watched(sb.Shield(gym.make(REACTIVE, max_push=150.0, **TWIN)))
    env.infos = []
    rows = logged(PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0), 128, tmp_path)
    landed, cost, fell, corrected = (
        np.array([info[key] for info in env.infos], int).reshape(2, 64)
        for key in ("touchdown", "cost", "fell", "shield_intervened")
    )
    assert [int(row["safety/falls"]) for row in rows] == list(fell.sum(1).cumsum()) and fell.any()
    assert [float(row["safety/cost"]) for row in rows] == pytest.approx(cost.sum(1) / landed.sum(1))
    steps = np.bincount((landed[0].cumsum() - landed[0]), corrected[0])[: landed[0].sum()]
    assert float(rows[0]["safety/interventions"]) == pytest.approx(np.mean(steps > 0))
    assert not landed.all()


def test_a_batch_logs_the_same_with_or_without_its_infos(tmp_path):
    found = []
    for infos in (True, False):
        envs = VecMonitor(sb.SB3VecEnv(gym.make_vec(REACTIVE, 4, **TWIN), infos=infos))
        rows = logged(SAC("MlpPolicy", envs, buffer_size=99, seed=0), 80, tmp_path / str(infos))
        found.append([(row["safety/cost"], row["safety/falls"]) for row in rows])
    assert found[0] == found[1] and int(found[0][-1][1]) > 4
    assert "safety/interventions" not in rows[0]


def test_another_env_is_named_as_the_cause():
    with pytest.raises(ValueError, match="reads 'touchdown' from each step's info"):
        PPO("MlpPolicy", "Pendulum-v1").learn(1, sb.SafetyCallback())
