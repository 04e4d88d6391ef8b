"""The shield around a policy of your own: here, one that always asks for the same step."""

import gymnasium as gym

import slippery_biped

bare = gym.make("SlipperyBiped-v0", friction=0.2, push_probability=0.0)
for name, env in (("bare", bare), ("shielded", slippery_biped.Shield(bare))):
    env.reset(seed=0)
    steps, cost, ended = 0, 0.0, False
    while not ended:
        _, _, terminated, truncated, info = env.step(env.unwrapped.to_action(0.3, 0.4))
        steps += 1
        cost += info["cost"]
        ended = terminated or truncated
    print(f"{name}: {steps} steps, {cost:.0f} with a slip or a fall")
