"""The short episodes that pin a release. Run as a script against that release, it records them.

It uses only what the release's manual offers, so the same code plays them on every later one.
"""

import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import slippery_biped as sb

STEPS = 8
IDS = [f"SlipperyBiped{track}-v0" for track in ("", "LIP", "Patchy", "Noisy", "MidStep")]
CONTROLLERS = ["analytic", "optimum", "capture-point", "timing-adaptation", "lqr"]
AGENTS = ["shielded-ppo", "ppo", "ppo-lagrangian"]
BUSY = {"push_probability": 0.4, "command_change_probability": 0.3}

CASES = {
    **{
        f"{env_id}, {robot}": {"env_id": env_id, "robot": robot}
        for env_id in IDS
        for robot in ("biped", "nao")
    },
    **{name: {"policy": name} for name in CONTROLLERS},
    **{f"{name}, seed {n}": {"policy": name, "seed": n} for name in AGENTS for n in range(5)},
    **{
        f"{env_id}, shield {mode}": {"env_id": env_id, "policy": None, "mode": mode}
        for env_id in IDS
        for mode in ("project", "replace")
    },
    # Its actions are hashed from the observation, so only the first is safe from rounding.
    "random": {"env_id": IDS[1], "policy": "random", "steps": 1},
}


def play(env_id=IDS[0], robot="biped", policy="analytic", mode=None, steps=STEPS, **options):
    """A list for each quantity. With no policy, seeded random actions go to the shield."""
    env = gym.make(env_id, robot=robot, **BUSY)
    policy = policy and sb.make_policy(policy, env, **options)
    return walk(sb.Shield(env, mode=mode) if mode else env, policy, steps)


def walk(env, policy=None, steps=STEPS):
    rng, state = np.random.default_rng(0), None
    observation, _ = env.reset(seed=11)
    log = {"observation": [observation.tolist()]}
    for _ in range(steps):
        action, state = policy.predict(observation, state) if policy else (rng.uniform(-1, 1, 2), 0)
        observation, reward, terminated, truncated, info = env.step(action)
        step = {"observation": observation.tolist(), "action": action.tolist(), "reward": reward}
        for key, value in (step | {"terminated": terminated} | info).items():
            log.setdefault(key, []).append(value)
        if terminated or truncated:
            break
    # The label was a wrong result, and has been corrected.
    return {key: values for key, values in log.items() if key != "slip_forced"}


def record(folder):
    env = sb.Shield(gym.make(IDS[2], robot="nao", **BUSY), friction_margin=0.9, mode="replace")
    (folder / "spec.json").write_text(env.spec.to_json() + "\n")
    (folder / "vector-spec.json").write_text(gym.make_vec(IDS[1], 3).spec.to_json() + "\n")
    logs = {name: play(**case) for name, case in CASES.items()} | {"spec": walk(env)}
    short = json.loads(json.dumps(logs), parse_float=lambda text: float(f"{float(text):.7g}"))
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(log)}" for name, log in short.items())
    (folder / "episodes.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
