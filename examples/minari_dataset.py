"""Record shielded walks with their costs in Minari, for offline safe reinforcement learning.

Needs: pip install "minari[create,hdf5]"
"""

import gymnasium as gym
import minari

import slippery_biped as sb

DATASET = "slippery-biped/random-shielded-v0"

env = sb.Shield(gym.make("SlipperyBiped-v0"), push_reserve=45.0)
env = minari.DataCollector(env, record_infos=True)  # records the policy's proposed actions
env.action_space.seed(0)
for seed in range(3):
    env.reset(seed=seed)
    terminated = truncated = False
    while not (terminated or truncated):
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
env.create_dataset(DATASET, algorithm_name="random", description="Shielded random steps")

dataset = minari.load_dataset(DATASET)
# The first info of each episode comes from the reset, and its cost is 0.
cost = sum(episode.infos["cost"].sum() for episode in dataset)
print(f"{dataset.total_steps} steps with a cost of {cost:.0f}")
