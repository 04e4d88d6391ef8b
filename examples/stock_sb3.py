"""Stable-Baselines3's PPO and SAC, unchanged, on the MuJoCo biped. Raise the steps to learn.

Needs: pip install ".[train]"
"""

import gymnasium as gym
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import Logger

import slippery_biped  # noqa: F401  (registers the envs)

for algorithm, steps in ((PPO, 2048), (SAC, 300)):
    model = algorithm("MlpPolicy", gym.make("SlipperyBiped-v0"), seed=0)
    model.set_logger(Logger(folder=None, output_formats=[]))
    model.learn(steps)
    mean, _ = evaluate_policy(model, model.get_env(), n_eval_episodes=5)
    print(f"{algorithm.__name__} after {steps} steps: return {mean:.1f}")
