"""Workers, forks, and the cache of compiled code."""

import multiprocessing
import os
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, PENDULUM, ROOT, succeeds

# It calls compiled code of flow.py.
SWAY = """
from slippery_biped.control.pendulum.sway import sway_step
from slippery_biped.envs.keywords import make_task
print(sway_step(make_task().limits, 0.1, 0.2, 0.3)[0])
"""


@pytest.mark.parametrize("context", multiprocessing.get_all_start_methods())
def test_the_env_is_known_in_a_worker(context):
    make = partial(gym.make, f"slippery_biped:{BODY}")
    there, here = gym.vector.AsyncVectorEnv([make], context=context), make()
    there.reset(seed=0)
    here.reset(seed=0)
    assert (there.step(np.zeros((1, 2)))[0][0] == here.step(np.zeros(2))[0]).all()
    there.close()


def test_step_fork_step():
    envs, action = gym.make_vec(BODY, 4, num_threads=2), np.zeros((4, 2))
    envs.reset(seed=0)
    envs.step(action)
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(envs.step(action)[0]), daemon=True)
    child.start()
    assert np.array_equal(answers.get(timeout=60), envs.step(action)[0])


@pytest.mark.slow
def test_cold_warm_and_unwritable_caches_agree_and_an_edit_is_noticed(tmp_path):
    package = tmp_path / "slippery_biped"
    for folder in ("common", "control", "robots", "envs", "assets"):
        shutil.copytree(
            ROOT / folder, package / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("__init__.py", "__init__.pyi"):
        shutil.copy(ROOT / name, package)
    # A file where a folder should be blocks writing even for root.
    (package / "__pycache__").touch()
    (tmp_path / "blocked").touch()

    def sway(cache):
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / cache), "NUMBA_CACHE_DIR": ""}
        done = succeeds("-c", SWAY, cwd=tmp_path, env=environment)
        return done.stdout, "compiling" in done.stderr

    y, compiled = sway("cache")
    assert compiled and sway("cache") == (y, False) and sway("blocked") == (y, True)
    source = package / "control" / "pendulum" / "flow.py"
    source.write_text(source.read_text().replace("exp(omega * time)", "exp(2 * omega * time)"))
    assert float(sway("cache")[0]) > float(y)


def test_env_shield_and_shipped_agent_import_no_torch_and_no_window():
    program = f"""
import sys, gymnasium as gym, slippery_biped
env = slippery_biped.Shield(gym.make("{PENDULUM}", render_mode="rgb_array"))
env.step(slippery_biped.make_policy("shielded-ppo", env).predict(env.reset()[0])[0])
print([m for m in ("torch", "pygame", "slippery_biped.envs.rendering.figures") if m in sys.modules])
"""
    assert succeeds("-c", program).stdout.strip() == "[]"
