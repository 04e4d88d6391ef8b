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
    while not any(env.step(env.action_space.sample())[2:4]):
        pass
env.create_dataset(DATASET, algorithm_name="random", description="Shielded random steps")

dataset = minari.load_dataset(DATASET)
cost = sum(
    episode.infos["cost"].sum() for episode in dataset
)  # an episode's first info is the reset's
print(f"{dataset.total_steps} steps with a cost of {cost:.0f}")
