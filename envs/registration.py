"""The env ids. An id is a contract: what would move its scores gets a new version beside it."""

from typing import Any

import gymnasium as gym

ENV_VERSION = 0
DEFAULT_ENV = "SlipperyBiped-v0"
PENDULUM_ENV = "SlipperyBipedLIP-v0"

ENVS: dict[str, dict[str, Any]] = {
    DEFAULT_ENV: {},
    PENDULUM_ENV: {"walker": "pendulum"},
    "SlipperyBipedPatchy-v0": {"friction_change_probability": 1.0},
    "SlipperyBipedNoisy-v0": {"friction_noise": 0.25},
    "SlipperyBipedMidStep-v0": {"push_timing": "mid-step"},
}


def register_envs() -> None:
    for env_id, settings in ENVS.items():
        gym.register(
            env_id,
            entry_point=f"{__package__}.single:SlipperyBipedEnv",
            vector_entry_point=f"{__package__}.vector:SlipperyBipedVectorEnv",
            kwargs=settings,
        )
