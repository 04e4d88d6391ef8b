"""Hard conditions: oversized input, an older NumPy, no compiler, and Ray on a cloud machine."""

import errno
import json
import os
import sys
import types
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXTURES, PENDULUM, python, succeeds
from slippery_biped import make_policy
from slippery_biped.common import files, jobs

CAPPED = """
import json, resource, sys
from pathlib import Path
from slippery_biped import evaluate, train

pages, spent = int(Path("/proc/self/statm").read_text().split()[0]), resource.getrusage(0)
resource.setrlimit(resource.RLIMIT_AS, (pages * 4096 + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(spent.ru_utime + spent.ru_stime) + 30,) * 2)
for name, *arguments in json.loads(sys.argv[1]):
    sys.argv = [name, *arguments]
    try:
        {"train": train, "evaluate": evaluate}[name].main()
    except SystemExit as stop:
        print(stop.code)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the caps need /proc")
def test_oversized_input_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    (tmp_path / "key.toml").write_text("a." * 100_000 + "a = 1")
    (tmp_path / "list.toml").write_text(f"[task]\nfriction = {[0.3] * 100_000}")
    (tmp_path / "floors.toml").write_text(f"friction = {[0.3] * 100_000}")
    cases = {
        "at most 4,194,304": "train --num-envs 65536 --rollout-steps 8192 --steps 1e10",
        "batch_size × width": "train --width 2048 --batch-size 1e6 --rollout-steps 4096",
        "16 dotted parts": "train --config key.toml",
        "must be a pair": "train --config list.toml",
        "must be a finite number": "evaluate --scenario floors.toml",
        "between 1 and 100,000": "evaluate --episodes 1e9",
        "episode_steps must be": "evaluate --set episode_steps=1000000000",
    }
    commands = json.dumps([words.split() for words in cases.values()])
    lines = succeeds("-c", CAPPED, commands, cwd=tmp_path, encoding="utf-8").stdout.splitlines()
    for cause, line in zip(cases, lines, strict=True):
        assert cause in line and len(line) < 300


def test_a_policy_saved_under_an_older_numpy_opens(tmp_path):
    arrays = dict(np.load(FIXTURES / "v1/run/policy.npz"))
    files.write_arrays(tmp_path / "ours.npz", arrays)
    assert set(np.load(tmp_path / "ours.npz")) == set(arrays)
    with (
        zipfile.ZipFile(tmp_path / "ours.npz", "a") as archive,
        archive.open("allow_pickle.npy", "w") as entry,
    ):
        np.save(entry, False)
    assert set(files.read_arrays(tmp_path / "ours.npz")) == set(arrays)


def test_without_the_compiler_the_pendulum_walks_and_the_body_says_why_not():
    program = f"""
import gymnasium as gym, slippery_biped as sb
env = sb.Shield(gym.make({PENDULUM!r}))
print(env.step(sb.make_policy("analytic", env).predict(env.reset(seed=0)[0])[0])[1])
gym.make("SlipperyBiped-v0")
"""
    done = python("-c", program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "cannot run under NUMBA_DISABLE_JIT=1" in done.stderr, done.stderr
    env = gym.make(PENDULUM)
    observation, _ = env.reset(seed=0)
    assert float(done.stdout) == pytest.approx(
        env.step(make_policy("analytic", env).predict(observation)[0])[1]
    )


def test_a_new_ray_finds_a_cluster_config_and_so_asks_no_cloud(monkeypatch):
    """Ray is a mock here: the real one would send its probes if this broke."""
    seen, home = {}, os.environ["HOME"]

    def init(address, **settings):
        seen.update(settings)
        seen["config"] = Path("~/ray_bootstrap_config.yaml").expanduser().read_text()
        seen.update(os.environ)
        raise InterruptedError

    monkeypatch.setattr(os, "environ", {"HOME": home})
    monkeypatch.setattr(jobs, "require_extra", lambda _: None)
    monkeypatch.setitem(
        sys.modules, "ray", types.SimpleNamespace(init=init, is_initialized=lambda: False)
    )
    with pytest.raises(InterruptedError):
        list(jobs.run_jobs(print, [()], 1, "local"))
    assert seen["resources"] == {"TPU": 0} and seen["HOME"] != home
    assert seen["config"] == "{}" and os.environ["HOME"] == home
    assert seen["RAY_USAGE_STATS_ENABLED"] == seen["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"


def test_a_job_on_a_new_ray_has_the_users_home(monkeypatch):
    """The mock runs each job as a worker would: in the environment that Ray started in."""
    started = {}

    def remote(function):
        def run(*arguments):
            monkeypatch.setattr(os, "environ", dict(started))
            return function(*arguments)

        return types.SimpleNamespace(remote=run)

    ray = types.SimpleNamespace(is_initialized=bool, shutdown=bool, get=str)
    ray.init, ray.remote = lambda *_, **__: started.update(os.environ), lambda **_: remote
    ray.wait = lambda pending: (pending[:1], None)
    monkeypatch.setattr(os, "environ", {"HOME": "/home/user"})
    monkeypatch.setattr(jobs, "require_extra", lambda _: None)
    monkeypatch.setitem(sys.modules, "ray", ray)
    assert list(jobs.run_jobs(lambda: os.environ["HOME"], [()], 1, "local")) == [(0, "/home/user")]
    assert started["HOME"] != "/home/user"


@pytest.mark.skipif(sys.platform == "win32", reason="it locks in another way")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
@pytest.mark.filterwarnings("error")
def test_a_file_system_without_locks_still_takes_one_command_at_a_time(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    for _ in range(2):  # the first claim must leave the folder free
        with files.locked_folder(tmp_path):
            second = files.locked_folder(tmp_path)
            with pytest.raises(FileExistsError, match=r"another command.*delete .*\.in-use"):
                second.__enter__()


@pytest.mark.parametrize("name", ["WorkerCrashedError", "OutOfMemoryError", "NodeDiedError"])
def test_a_job_that_dies_on_ray_is_not_retried_and_the_others_go_on(monkeypatch, name):
    """Ray is a mock here, with the real one's classes of errors."""
    exceptions, options = pytest.importorskip("ray.exceptions"), {}

    def get(job):
        if job == 0:
            raise getattr(exceptions, name).__new__(getattr(exceptions, name))
        return job

    def remote(**given):
        options.update(given)
        return lambda _: types.SimpleNamespace(remote=lambda *job: job[-1])

    ray = types.SimpleNamespace(is_initialized=lambda: True, get=get, remote=remote)
    ray.exceptions, ray.wait = exceptions, lambda pending: (pending[:1], None)
    monkeypatch.setattr(jobs, "require_extra", lambda _: None)
    monkeypatch.setitem(sys.modules, "ray", ray)
    results = dict(jobs.run_jobs(abs, [(0,), (1,)], 1, "a cluster", lambda _, cause: cause))
    assert name in results[0] and results[1] == 1 and options["max_retries"] == 0
