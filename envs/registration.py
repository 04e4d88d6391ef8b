"""The env ids, and their registration with Gymnasium."""

from typing import Any

import gymnasium as gym

ENV_VERSION = 0
ENTRY_POINT = f"{__package__}.single:SlipperyBipedEnv"
DEFAULT_ENV = "SlipperyBiped-v0"
PENDULUM_ENV = "SlipperyBipedLIP-v0"
REACTIVE_ENV = "SlipperyBipedReactive-v0"
BLIND_ENV = "SlipperyBipedBlind-v0"
FIELD_ENV = "SlipperyBipedField-v0"
HUMANOID_ENV = "SlipperyHumanoid-v0"
JOINTS_ENV = "SlipperyHumanoidJoints-v0"
JOINTS_EPISODE_STEPS = 1000

_REACTIVE = {"push_timing": "mid-step", "revise_steps": True}
_BLIND = {"hidden_friction": True, "slip_keeps_reward": True}
_FIELD = {
    "push_duration": 0.2,
    "friction_change_probability": 0.04,
    "sensor_noise": 1.0,
    "max_load": 0.1,
}

ENVS: dict[str, dict[str, Any]] = {
    DEFAULT_ENV: {},
    PENDULUM_ENV: {"walker": "pendulum"},
    "SlipperyBipedPatchy-v0": {"friction_change_probability": 1.0},
    "SlipperyBipedNoisy-v0": {"friction_noise": 0.25},
    "SlipperyBipedMidStep-v0": {"push_timing": "mid-step"},
    REACTIVE_ENV: _REACTIVE,
    BLIND_ENV: _BLIND,
    FIELD_ENV: _REACTIVE | _BLIND | _FIELD,
    HUMANOID_ENV: {"robot": "g1", "friction": (0.2, 0.6)},
}
PLANAR_ENVS = tuple(env_id for env_id in ENVS if env_id != HUMANOID_ENV)
NOISY_ROBOT_SETTINGS = {
    "low_level": "sensed",
    "sensor_noise": 1,
    "model_error": 1,
    "motor_delay": 0.004,
}


def register_envs() -> None:
    for env_id, settings in ENVS.items():
        gym.register(
            env_id,
            entry_point=ENTRY_POINT,
            vector_entry_point=f"{__package__}.vector:SlipperyBipedVectorEnv",
            kwargs=settings | {"strict_slip": True},  # a stored spec then records its slip rule
        )
    gym.register(
        JOINTS_ENV,
        entry_point=f"{__package__}.joints.env:JointsEnv",
        vector_entry_point=f"{__package__}.joints.env:JointsVectorEnv",
        max_episode_steps=JOINTS_EPISODE_STEPS,
    )
