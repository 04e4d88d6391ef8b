"""Rank a Stable-Baselines3 model that was saved with VecNormalize. It trains only briefly.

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

    # A saved model does not record its wrappers, so rebuild them and pass them to as_policy.
    shielded = sb.SB3VecEnv(sb.VectorShield(gym.make_vec("SlipperyBipedLIP-v0", 1)))
    wrapped = VecNormalize.load(f"{folder}/vecnormalize.pkl", shielded)
    policy = sb.as_policy(PPO.load(f"{folder}/model.zip"), wrapped)
    print(sb.rank({"mine": policy}, episodes=3))
