"""An adapter for code written for Safety-Gymnasium, whose `step` also returns the cost."""

import gymnasium as gym

import slippery_biped  # noqa: F401  (registers the envs)


class SixValueStep(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, info["cost"], terminated, truncated, info


env = SixValueStep(gym.make("SlipperyBiped-v0"))
env.reset(options={"friction": 0.12, "gait": (0.4, 0.4), "pushes": {}})
observation, reward, cost, terminated, truncated, info = env.step(env.unwrapped.to_action(0.4, 0.4))
print(f"reward {reward}, cost {cost}")
