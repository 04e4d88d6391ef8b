"""Stable-Baselines3's PPO, with no setting changed, learns with the shield in MuJoCo.

Needs: pip install ".[train]"
"""

import gymnasium as gym
from stable_baselines3 import PPO

import slippery_biped as sb

env = sb.Residual(sb.Shield(gym.make("SlipperyBiped-v0")))
model = PPO("MlpPolicy", env).learn(20_480)
print(sb.rank({"ppo": model}))
