"""TorchRL, Minari, Stable-Baselines3 and sb3-contrib, as they are."""

import multiprocessing
import warnings

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from sb3_contrib import RecurrentPPO
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecVideoRecorder
from torchrl.data import Unbounded
from torchrl.envs import GymEnv, GymWrapper, SerialEnv, check_env_specs, default_info_dict_reader

import slippery_biped as sb
from helpers import BODY, FIELD, PENDULUM, episode
from slippery_biped.leaderboard.protocol import FIRST_SEED

multiprocessing.set_start_method(None, force=True)  # importing TorchRL changes it for all tests

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def torchrl_env(env_id):
    env = GymEnv(f"slippery_biped:{env_id}")
    spec = Unbounded((), dtype=torch.float64)
    return env.set_info_dict_reader(default_info_dict_reader(["cost"], [spec]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: torchrl_env(BODY),
        lambda: torchrl_env(FIELD),
        lambda: SerialEnv(2, lambda: torchrl_env(BODY)),
        lambda: GymWrapper(gym.make_vec(FIELD, 2, autoreset_mode="SameStep")),
        lambda: GymWrapper(
            sb.VectorShield(gym.make_vec(FIELD, 2, autoreset_mode="SameStep", max_push=200.0))
        ),
    ],
)
def test_torchrl_builds_the_env_and_reads_the_cost(make):
    env = make()
    check_env_specs(env)
    env.set_seed(0)
    assert env.rollout(30, break_when_any_done=False)["next", "cost"].sum() >= 1
    env.close()


def test_an_unknown_keyword_is_both_kinds_of_error():
    for kind in (TypeError, ValueError):
        with pytest.raises(kind, match="unexpected keyword argument 'frameskip'"):
            gym.make(PENDULUM, frameskip=1)


@pytest.mark.slow
@pytest.mark.parametrize("shield_outside", [False, True])
def test_a_minari_dataset_round_trips(tmp_path, monkeypatch, shield_outside):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = sb.EstimateFriction(gym.make(FIELD, walker="pendulum", episode_steps=8))
    collector = minari.DataCollector(
        env if shield_outside else sb.Shield(env, push_reserve=45.0), record_infos=True
    )
    env = sb.Shield(collector, push_reserve=45.0) if shield_outside else collector
    with warnings.catch_warnings(action="error"):
        env.reset(seed=0)
        results = [env.step(np.array([0.9, 0.9], np.float32))]
        while not any(results[-1][2:4]):
            results.append(env.step(env.action_space.sample()))
    with warnings.catch_warnings(action="ignore"):  # about the author and the like
        collector.create_dataset("walks-v0")
        dataset = minari.load_dataset("walks-v0")
    assert dataset[0].infos["cost"][1:].tolist() == [result[4]["cost"] for result in results]
    replay = dataset.recover_environment()
    replay.reset(seed=0)
    assert np.array_equal(
        [replay.step(action)[0] for action in dataset[0].actions], dataset[0].observations[1:]
    )


def test_the_time_feature_runs_out_with_the_episode():
    env = TimeFeatureWrapper(sb.Shield(gym.make(PENDULUM, episode_steps=4, push_probability=0)))
    env.reset(seed=0)
    assert [env.step(np.zeros(2))[0][-1] for _ in range(4)] == [0.75, 0.5, 0.25, 0]


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_the_vec_env_contract(mode):
    envs = sb.SB3VecEnv(RecordEpisodeStatistics(gym.make_vec(PENDULUM, 2, mode, episode_steps=2)))
    envs.seed(0)
    envs.reset()
    infos = [envs.step(np.tile([0.0, -1], (2, 1)))[3][0] for _ in range(2)]
    assert "episode" not in infos[0] and infos[1]["episode"]["l"] == 2
    with pytest.raises(AttributeError, match="pass friction= to gym"):
        envs.set_attr("friction", 0.1)
    envs.set_attr("note", 3)
    assert (
        envs.get_attr("note", 1) == [3] and envs.has_attr("limits") and not envs.has_attr("nothing")
    )
    assert envs.env_method("to_action", 0.5, 0.7, indices=[1])[0].tolist() == [0.5, 1]
    assert envs.env_is_wrapped(Monitor) == [False, False]
    envs.close()


def test_sb3_records_video_of_a_sync_batch(tmp_path):
    envs = sb.SB3VecEnv(gym.make_vec(PENDULUM, 2, "sync", render_mode="rgb_array"))
    envs = VecVideoRecorder(envs, str(tmp_path), lambda step: step == 0, video_length=2)
    envs.reset()
    for _ in range(3):
        envs.step(np.zeros((2, 2)))
    envs.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000


class Normalised:
    def __init__(self, model, statistics):
        self.model, self.statistics = model, statistics

    def predict(self, observation, state=None):
        return self.model.predict(
            self.statistics.normalize_obs(observation), state, deterministic=True
        )


@pytest.mark.parametrize(
    ("algorithm", "normalised"), [(PPO, True), (SAC, True), (SAC, False), (RecurrentPPO, False)]
)
def test_a_saved_model_is_ranked_with_its_statistics_once_trusted(
    tmp_path, algorithm, normalised, quick_reports
):
    envs = make_vec_env(lambda: gym.make(PENDULUM))
    statistics = VecNormalize(envs, norm_obs=normalised)
    kind = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(
        kind,
        statistics if normalised else envs,
        **{"seed": 0, "buffer_size": 99} if algorithm is SAC else QUICK,
    )
    model.learn(32).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="runs pickled code"):
        sb.rank([f"{tmp_path}/model.zip+shield"], PENDULUM, 1)
    entrants = {"saved+shield": f"{tmp_path}/model.zip+shield"}
    named = DummyVecEnv([lambda: sb.Shield(gym.make(PENDULUM, max_push=1.0))])
    if normalised:
        statistics.save(tmp_path / "statistics.pkl")
        named = VecNormalize.load(tmp_path / "statistics.pkl", named)
        entrants["saved+shield"] = sb.as_policy(algorithm.load(tmp_path / "model.zip"), named)
    entrants["live+shield"] = sb.as_policy(model, named)
    rows = {
        row["entrant"]: row for row in sb.rank(entrants, PENDULUM, 1, trust=True, max_push=1.0).rows
    }
    env = sb.Shield(gym.make(PENDULUM, max_push=1.0))
    by_hand = sum(step[1] for step in episode(env, Normalised(model, statistics), seed=FIRST_SEED))
    assert [rows[name]["return"] for name in entrants] == pytest.approx([by_hand] * 2, abs=0.01)


@pytest.mark.slow
def test_stock_ppo_improves_on_the_controller_with_no_setting_changed():
    env = sb.Residual(sb.Shield(gym.make(PENDULUM)))
    untrained = env.policy(lambda features: np.zeros(2))
    model = PPO("MlpPolicy", env, seed=0).learn(20_480)
    board = sb.rank({"ppo": model, "untrained": untrained}, PENDULUM, 200)
    rows = {row["entrant"]: row for row in board.rows}
    assert rows["ppo"]["lead_low"] > 2 and rows["ppo"]["return"] > rows["untrained"]["return"]
