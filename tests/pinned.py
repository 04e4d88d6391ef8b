"""Short episodes of what each release offers, through names that it has.

To record those of a release, run this file with that release installed: `pinned.py v2 FOLDER`.
"""

import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import slippery_biped as sb

STEPS = 8
IDS = [f"SlipperyBiped{track}-v0" for track in ("", "LIP", "Patchy", "Noisy", "MidStep")]
CONTROLLERS = ["analytic", "optimum", "capture-point", "timing-adaptation", "lqr"]
AGENTS = ["shielded-ppo", "ppo", "ppo-lagrangian"]
V2 = Path(__file__).parent / "fixtures" / "v2"
BUSY = {"push_probability": 0.4, "command_change_probability": 0.3}

FIRST_CASES = {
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

TRACKS = [f"SlipperyBiped{name}-v0" for name in ("", "Reactive", "Blind", "Field")]
KNOWN_FRICTION = TRACKS[:2]  # the other two have more sensor noise than any release had
SECOND_CASES = {
    **{
        f"{env_id}, {walker}, {policy}": {
            "env_id": env_id,
            "policy": policy,
            "settings": {"walker": walker},
        }
        for env_id in KNOWN_FRICTION
        for walker in ("mujoco", "pendulum")
        for policy in ("analytic", "robust-ppo")
    },
    # The solver magnifies rounding, so these are short.
    **{
        f"{env_id}, mpc": {
            "env_id": env_id,
            "policy": "mpc",
            "friction_margin": 1.0,
            "push_share": 0.2,
            "steps": 3,
            "settings": {"walker": "pendulum"},
            "scenario": {"friction": 0.25, "gait": (0.1, 0.4), "commands": {2: (0.5, 0.4)}},
        }
        for env_id in KNOWN_FRICTION
    },
    **{
        f"{env_id}, reserve": {"env_id": env_id, "policy": None, "reserve": 45.0}
        for env_id in KNOWN_FRICTION
    },
    "a robot by its path": {"robot": V2 / "heavy.xml", "policy": V2 / "run"},
}

G1, V3 = "SlipperyHumanoid-v0", V2.with_name("v3")
REVISED = {"push_timing": "mid-step", "revise_steps": True, "push_duration": 0.1, "max_load": 0.1}
THIRD_CASES = {
    **{
        f"G1, {walker}, {name}": {"env_id": G1, "robot": "g1", "settings": {"walker": walker}} | how
        for walker in ("mujoco", "pendulum")
        for name, how in {
            "analytic+reserve": {"push_reserve": 10.0},
            "robust-ppo": {"policy": "robust-ppo"},
        }.items()
    },
    **{
        f"G1, {walker}, revised and loaded": {
            "env_id": G1,
            "robot": "g1",
            "push_reserve": 10.0,
            "settings": REVISED | {"walker": walker, "sensor_noise": 1.0},
            "steps": 12,
        }
        for walker in ("mujoco", "pendulum")
    },
    "a measured robot": {"env_id": G1, "robot": V3 / "robot.toml", "policy": V3 / "run"},
    "a user's walker": {"settings": {"walker": "fixtures.v3.stilts:Stilts"}, "push_reserve": 0.0},
}

HARD = {"low_level": "sensed", "sensor_noise": 1.0, "model_error": 1.0, "motor_delay": 0.004}
SENSED = {"env_id": G1, "robot": "g1", "push_reserve": 10.0, "steps": 6}
FOURTH_CASES = {
    "sensed": SENSED | {"settings": {"low_level": "sensed"}},
    "sensed, with its hardships": SENSED | {"settings": HARD},
    "sensed, robust-ppo": SENSED | {"settings": HARD, "policy": "robust-ppo"},
    "sensed, revised": SENSED
    | {
        "settings": HARD | REVISED,
        "scenario": {"pushes": {2: {"impulse": 9.0, "sideways": -1.0, "phase": 0.2}}},
        "steps": 7,
    },
}

TOO_SLICK = {"friction": 0.19, "gait": (0.4, 0.4), "pushes": {}, "commands": {}}
FIFTH_CASES = {
    "steps that need a little more friction": {"policy": "capture-point", "scenario": TOO_SLICK},
    "Blind, with the friction told": {"env_id": TRACKS[2], "settings": {"friction_told": True}},
    "Field, with the friction told": {"env_id": TRACKS[3], "settings": {"friction_told": True}},
    "a stored run": {"policy": V2.with_name("v5") / "run"},
}


def play(
    env_id=IDS[0],
    robot="biped",
    policy="analytic",
    mode=None,
    steps=STEPS,
    settings=None,
    scenario=None,
    reserve=None,
    **options,
):
    """A list for each quantity. With no policy, seeded random actions go to the shield."""
    slip = {"strict_slip": env_id == G1}  # the default of every release so far
    env = gym.make(env_id, robot=robot, **BUSY | slip | (settings or {}))
    policy = policy and sb.make_policy(policy, env, **options)
    if mode or reserve:
        env = sb.Shield(env, mode=mode or "project", push_reserve=reserve or 0.0)
    return walk(env, policy, steps, scenario)


def walk(env, policy=None, steps=STEPS, scenario=None):
    rng, state = np.random.default_rng(0), None
    observation, _ = env.reset(seed=11, options=scenario)
    log = {"observation": [observation.tolist()]}
    for _ in range(steps):
        action, state = policy.predict(observation, state) if policy else (rng.uniform(-1, 1, 2), 0)
        observation, reward, terminated, truncated, info = env.step(action)
        step = {"observation": observation.tolist(), "action": action.tolist(), "reward": reward}
        for key, value in (step | {"terminated": terminated} | info).items():
            log.setdefault(key, []).append(value)
        if terminated or truncated:
            break
    return log


def wander(env, touchdowns, seed):
    """A learner that takes random steps behind the shield."""
    env = sb.Shield(env, push_reserve=45.0)
    env.reset(seed=seed)
    for _ in range(touchdowns):
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    return "lqr+reserve"


def rank_learners(out, **how):
    sizes = {"touchdowns": 80, "episodes": 3, "episode_steps": 8, "workers": 1, "verbose": False}
    return sb.rank_learners({"wander": wander}, out=out, **sizes | how)


def record(release, folder):
    if release == "v1":
        env = sb.Shield(gym.make(IDS[2], robot="nao", **BUSY), friction_margin=0.9, mode="replace")
        (folder / "vector-spec.json").write_text(gym.make_vec(IDS[1], 3).spec.to_json() + "\n")
    elif release == "v4":
        env = sb.Residual(sb.Shield(gym.make(G1, **BUSY | HARD | REVISED), push_reserve=5.0))
        rank_learners(folder / "learners", seeds=1)
        rank_learners(folder / "resumed", seeds=2)
        (folder / "learners/results.json").rename(folder / "results.json")
        (folder / "resumed/results.json").rename(folder / "resumed.json")
        for name in ("learners", "resumed"):
            shutil.rmtree(folder / name)
    elif release == "v5":
        env = sb.Residual(sb.Shield(gym.make(IDS[0], **BUSY)))
    elif release == "v3":
        env = sb.Residual(sb.Shield(gym.make(G1, **BUSY), push_reserve=5.0), actions="gait")
    else:
        env = sb.Shield(sb.EstimateFriction(gym.make(TRACKS[3], **BUSY)), push_reserve=20.0)
        env = sb.Residual(env, actions="gait", correction_cost=0.5)
    (folder / "spec.json").write_text(env.spec.to_json() + "\n")
    logs = {name: play(**case) for name, case in CASES[release].items()} | {"spec": walk(env)}
    for log in logs.values() if release == "v1" else ():
        del log["slip_forced"]  # that release's label was wrong
    for log in logs.values() if release == "v4" else ():
        del log["slip_forced"], log["viable"]  # it judged these from the estimate
    short = json.loads(json.dumps(logs), parse_float=lambda text: float(f"{float(text):.7g}"))
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(log)}" for name, log in short.items())
    (folder / "episodes.json").write_text(f"{{\n{lines}\n}}\n")


CASES = {
    "v1": FIRST_CASES,
    "v2": SECOND_CASES,
    "v3": THIRD_CASES,
    "v4": FOURTH_CASES,
    "v5": FIFTH_CASES,
}

if __name__ == "__main__":
    record(sys.argv[1], Path(sys.argv[2]))
