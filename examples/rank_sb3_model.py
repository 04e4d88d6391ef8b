"""Rank a Stable-Baselines3 model that was saved with VecNormalize. Raise the steps to learn.

Needs: pip install ".[train]"
"""

import tempfile

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import slippery_biped as sb

envs = VecNormalize(sb.SB3VecEnv(sb.VectorShield(gym.make_vec("SlipperyBipedLIP-v0", 16))))
model = PPO("MlpPolicy", envs, n_steps=64, batch_size=256, seed=0)
model.set_logger(Logger(folder=None, output_formats=[]))
model.learn(2048)

with tempfile.TemporaryDirectory() as folder:
    model.save(f"{folder}/model.zip")
    envs.save(f"{folder}/vecnormalize.pkl")
    # The same as: slippery-evaluate --agents model.zip+shield --trust
    print(sb.rank({"mine": f"{folder}/model.zip+shield"}, episodes=3, trust=True))
