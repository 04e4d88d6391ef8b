"""Your own robot and algorithm: shielded SAC on a heavier biped, ranked in MuJoCo.

Needs: pip install ".[train]"
"""

import argparse
import tempfile
from importlib.resources import files
from pathlib import Path

import gymnasium as gym
from stable_baselines3 import SAC
from stable_baselines3.common.logger import Logger

import slippery_biped as sb

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("steps", nargs="?", type=int, default=10_000, help="training steps")
steps = parser.parse_args().steps
with tempfile.TemporaryDirectory() as folder:
    robot = Path(folder) / "heavy.xml"
    biped = (files("slippery_biped.assets") / "biped.xml").read_text(encoding="utf-8")
    robot.write_text(biped.replace('mass="44"', 'mass="54"'), encoding="utf-8")

    # Train on the pendulum model, which is fast. `rank` then evaluates in MuJoCo.
    env = gym.make("SlipperyBiped-v0", robot=robot, walker="pendulum")
    wrapped = sb.Residual(sb.Shield(env), correction_cost=1.0)
    model = SAC("MlpPolicy", wrapped, 3e-3, gamma=0.9, policy_kwargs={"net_arch": [64, 64]}, seed=0)
    model.set_logger(Logger(folder=None, output_formats=[]))
    model.learn(steps)

    print(sb.rank({"sac": wrapped.policy(model)}, robot=robot, episodes=max(steps // 200, 2)))
