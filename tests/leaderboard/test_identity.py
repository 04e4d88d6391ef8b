"""A method's identity follows all that it consists of, and nothing else."""

import itertools
import runpy
import sys
import threading

import gymnasium as gym
import pytest

import slippery_biped as sb
from helpers import HUMANOID, PENDULUM
from slippery_biped.leaderboard.identity import describe_change, identify, is_known

SOURCE = """
import argparse, dataclasses, functools, os
import numpy as np, torch

VARIABLE, LOG = "MY_RATE", open(os.devnull, "w")
LR, LAYERS, TOKEN = 0.001, [64, 64], "a secret"
WEIGHTS, NETWORK = np.ones(3), torch.nn.Linear(1, 1, bias=False)
NETWORK.weight.data[:] = 5
arguments = argparse.Namespace(gamma=0.9, resume=False)

@dataclasses.dataclass
class Settings:
    width: int = 8

@functools.cache
def helper(x):
    return x + 1

class Learn:
    def __init__(self, gain):
        self.gain, self.settings = gain, Settings()

    @property
    def scale(self):
        return 2 * self.gain

    def __call__(self, env, depth=2):
        from lazily import imported
        import not_installed
        os.environ.get(VARIABLE), print(file=LOG)
        return [helper(LR) for _ in LAYERS], WEIGHTS, NETWORK, TOKEN, arguments.gamma

made = functools.partial(Learn(3), sizes={"hidden": [16]}, arguments=arguments)
"""


@pytest.fixture
def identity(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    count = itertools.count()

    def of(old="", new=""):
        assert old in f"{SOURCE} SHIFT = 1"
        (tmp_path / "lazily").mkdir(exist_ok=True)
        (tmp_path / "lazily/imported.py").write_text("SHIFT = 1".replace(old, new))
        for module in ("lazily", "lazily.imported"):
            sys.modules.pop(module, None)
        (path := tmp_path / f"script{next(count)}.py").write_text(SOURCE.replace(old, new))
        return identify({"learner": runpy.run_path(path, run_name="__main__")["made"]})

    return of


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.001", "0.003", "LR was 0.001 and is now 0.003"),
        ("[64, 64]", "[64, 32]", "LAYERS[1] was 64 and is now 32"),
        ("[64, 64]", "[64, 64, 64]", "has changed"),
        ("np.ones", "np.zeros", "WEIGHTS has changed"),
        ("data[:] = 5", "data[:] = 6", "has changed"),
        ("gamma=0.9", "gamma=0.8", "arguments.gamma was 0.9"),
        ("int = 8", "int = 9", "width was 8"),
        ("x + 1", "x - 1", "the code of helper"),
        ("2 * self", "2 / self", "the code of scale"),
        ("Learn(3)", "Learn(4)", "gain was 3"),
        ("depth=2", "depth=3", "the code of __call__"),
        ("[16]", "[17]", "was 16"),
        ("a secret", "another", "TOKEN has changed"),
        ("SHIFT = 1", "SHIFT = 2", "SHIFT was 1"),
    ],
)
def test_a_change_is_noticed_and_named(identity, old, new, said):
    assert said in describe_change(identity(), identity(old, new))


def test_comments_and_unread_arguments_do_not_count_and_text_is_not_stored(identity, monkeypatch):
    first = identity()
    assert is_known(first) and "secret" not in str(first)
    assert identity("@functools.cache", "# a remark\n@functools.cache") == first
    assert identity("resume=False", "resume=True") == first
    monkeypatch.setenv("MY_RATE", "2")
    assert "MY_RATE" in str(identity()) and identity() != first


def test_what_cannot_be_read_is_named():
    exec("def learn(): pass", names := {})
    for part, name in (
        (names["learn"], "the code of learn"),
        ({"lock": threading.Lock()}, "a.lock"),
    ):
        assert not is_known(unknown := identify({"a": part}))
        assert describe_change(unknown, unknown).startswith(f"{name} cannot be read")


def test_a_policy_and_our_controller_count_by_their_weights():
    env, humanoid = gym.make(PENDULUM), gym.make(HUMANOID, walker="pendulum")
    policies = [sb.make_policy("ppo", env, seed=seed) for seed in (0, 0, 1)]
    agents = [sb.make_policy("robust-ppo", humanoid, seed=seed) for seed in (0, 0, 1)]
    for three in (policies, [sb.WalkingController("g1", policy=agent) for agent in agents]):
        first, again, other = (identify({"it": one}) for one in three)
        assert is_known(first) and first == again != other
