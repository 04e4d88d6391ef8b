"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
BODY, PENDULUM = "SlipperyBiped-v0", "SlipperyBipedLIP-v0"
BOTH = [BODY, PENDULUM]
REACTIVE, BLIND, FIELD = (f"SlipperyBiped{name}-v0" for name in ("Reactive", "Blind", "Field"))
HUMANOID = "SlipperyHumanoid-v0"
WALKERS = ["mujoco", "pendulum"]
OMEGA = 9.8**0.5


def calm(friction=0.3, gait=(0.4, 0.4), **events):
    return {"friction": friction, "gait": gait, "pushes": {}, "commands": {}} | events


def episode(env, policy, steps=50, **reset):
    """The steps of an episode, as (observation, reward, terminated, truncated, info)."""
    observation, _ = env.reset(**reset)
    results, state = [], None
    for _ in range(steps):
        action, state = policy.predict(observation, state)
        results.append(env.step(action))
        observation = results[-1][0]
        if any(results[-1][2:4]):
            break
    return results


def infos(results, key):
    return np.array([result[4][key] for result in results])


def python(*arguments, **how):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **how)


def succeeds(*arguments, **how):
    done = python(*arguments, **how)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def slow_if_solved(*values):
    """A test's parameters, marked as slow if the last names a policy that is first solved for."""
    solved = "optimum" in values[-1] or "search" in values[-1]
    return pytest.param(*values, marks=[pytest.mark.slow] * solved)
