"""We change nothing for any other library in the process."""

import errno
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import mujoco
import numpy as np
import pytest

import slippery_biped as sb
import small_robots as small
from helpers import BODY, HUMANOID, PENDULUM, succeeds
from slippery_biped.common import compiled, files, jobs

PROGRAM = f"""
import os, random, sys, warnings
import cloudpickle, gymnasium as gym, matplotlib, mujoco, numba, numpy as np, torch
import stable_baselines3 as sb3
from numba.core import event

model = sb3.PPO("MlpPolicy", gym.make("slippery_biped:{PENDULUM}"), seed=1)
model.save("model.zip")

def state():
    return dict(
        environment=dict(os.environ),
        folder=os.getcwd(),
        threads=torch.get_num_threads(),
        checks=torch.distributions.Distribution._validate_args,
        generators=repr((random.getstate(), np.random.get_state()[1].tolist())),
        torchs=torch.get_rng_state().tolist(),
        pickling=cloudpickle.list_registry_pickle_by_value(),
        listeners=sum(map(len, event._registered.values())),
        numbas=numba.config.CACHE_DIR,
        plots=dict(dict.items(matplotlib.rcParams)),
        errors=(np.geterr(), warnings.formatwarning, mujoco.get_mju_user_warning()),
    )

random.random(), np.random.rand(), torch.rand(1), torch.set_num_threads(2)
before = state()
import slippery_biped as sb
from slippery_biped.common.jobs import run_jobs
how = dict(episode_steps=4, workers=1)
sb.rank_learners(["scratch-ppo"], "{PENDULUM}", 16, 1, 1, verbose=False, out="out", **how)
sb.rank(dict(mine="model.zip"), "{PENDULUM}", 1, trust=True, **how)
list(run_jobs(abs, [(1,), (2,)], 2, None))

@numba.experimental.jitclass([("x", numba.float64)])
class Theirs:
    def __init__(self, x):
        self.x = x

exec("def double(x): return 2 * x", made := dict())
assert numba.njit(made["double"])(Theirs(2.0).x) == 4
print([name for name, value in state().items() if value != before[name]])
"""


@pytest.mark.slow
def test_other_libraries_find_their_settings_and_their_compiler_as_they_were(tmp_path):
    assert succeeds("-c", PROGRAM, cwd=tmp_path).stdout.strip() == "[]"


# Parts for which MuJoCo calls the gain callback and the contact filter. To find a DC motor's
# torque, the reader runs the file's model through collision detection.
CALLING_BACK = """
<actuator>
  <general joint="arm0" gaintype="user" forcerange="-1 1"/>
  <dcmotor joint="shank0" motorconst="5" resistance="2" ctrlrange="-40 40"/>
</actuator>
<worldbody><geom type="sphere" size="5"/></worldbody>
"""


@pytest.mark.filterwarnings("ignore:.*(armature|not been measured)")
@pytest.mark.parametrize("kind", ["passive", "control", "contactfilter", "act_gain"])
def test_a_users_callback_never_sees_a_model_of_ours(kind, tmp_path):
    seen, install = [], getattr(mujoco, f"set_mjcb_{kind}")
    (tmp_path / "robot.xml").write_text(small.mjcf(joint='damping="0.1"', extra=CALLING_BACK))
    theirs = mujoco.MjModel.from_xml_path(str(tmp_path / "robot.xml"))
    install(callback := lambda model, *_: seen.append(model) or 0)
    try:
        controller = sb.WalkingController(tmp_path / "robot.xml")
        controller.tick([1, 0, 0, 0], [0, 0, 0], [0, 0, 9.81], np.zeros(14), np.zeros(14))
        gym.make(HUMANOID, robot=tmp_path / "robot.xml", low_level="sensed")
        assert not seen and getattr(mujoco, f"get_mjcb_{kind}")() is callback
        mujoco.mj_step(theirs, mujoco.MjData(theirs))
        assert seen
    finally:
        install(None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.int8, np.uint8])
def test_a_narrow_number_draws_no_warning(kind):
    controller = sb.WalkingController("g1", kind(1))
    controller.command(kind(1))
    controller.command(kind(0))
    assert not controller._planner.command.any()
    env = gym.make(PENDULUM, sensor_noise=kind(1), fall_reward=kind(0), friction=(kind(1), kind(2)))
    sb.Shield(env, push_reserve=kind(9)).reset(options={"pushes": {1: kind(3)}})
    assert env.unwrapped.task.sensor_noise == 1


def squaring():
    return compiled.compiled(lambda number: number * number)


def test_a_full_disk_under_the_cache_is_one_line_and_a_damaged_file_is_replaced(
    tmp_path, monkeypatch, capsys
):
    def fsync(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(compiled, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(compiled, "_SAID", {"compiling"})
    with monkeypatch.context() as disk:
        disk.setattr(files.os, "fsync", fsync)
        assert (squaring()(3.0), squaring()(2)) == (9, 4) and not list(tmp_path.iterdir())
    (line,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path) in line and "No space left" in line
    squaring()(3.0)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:100])
    for hits in (0, 1):
        assert (square := squaring())(3.0) == 9 and len(square.stats.cache_hits) == hits


def test_a_long_install_path_keeps_the_cache_within_windows_limit(tmp_path, monkeypatch):
    gym.make(BODY).reset()
    base = compiled._cache_base()
    folders = {compiled.cache_folder(path) for path in compiled.ROOT.glob("[a-z]*/**/*.py")}
    longest = max(len(str(file)) for folder in folders for file in folder.glob("*"))
    assert compiled.LONGEST_BASE + longest - len(str(base)) + len("..1234567.partial") < 260
    monkeypatch.setattr(compiled, "ROOT", tmp_path / ("x" * 200))
    monkeypatch.setattr(compiled.numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled.platformdirs, "user_cache_path", lambda _: tmp_path / "users")
    monkeypatch.setattr(sys, "platform", "win32")
    assert compiled._cache_base.__wrapped__() == tmp_path / "users"


def test_more_jobs_run_at_once_than_one_pool_may_hold_on_windows(monkeypatch):
    together = threading.Barrier(100, timeout=20)

    def windows_pool(max_workers, *_):
        if max_workers > 61:
            raise ValueError("max_workers must be <= 61")
        return ThreadPoolExecutor(max_workers)

    def run_with_the_others(packed, run=jobs._unpack_and_run):
        together.wait()
        return run(packed)

    monkeypatch.setattr(jobs, "ProcessPoolExecutor", windows_pool)
    monkeypatch.setattr(jobs, "_unpack_and_run", run_with_the_others)
    found = dict(jobs.run_jobs(abs, [(-k,) for k in range(100)], 100, None))
    assert found == {k: k for k in range(100)} and not together.broken
