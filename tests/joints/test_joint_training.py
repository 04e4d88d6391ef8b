"""`ice-ppo`: its networks against onnxruntime, its symmetry against the physics, and its runs."""

import dataclasses
import shutil

import gymnasium as gym
import numpy as np
import onnx
import pytest
import torch
import yaml
from onnx import helper

import slippery_biped as sb
from slippery_biped.agents.config import load_config
from slippery_biped.agents.training.joints import loop
from slippery_biped.agents.training.joints.graph import OnnxModule
from slippery_biped.agents.training.joints.symmetry import mirrors_of
from slippery_biped.envs.exported.folder import SHIPPED
from slippery_biped.envs.exported.network import Network
from slippery_biped.envs.registration import JOINTS_ENV
from slippery_biped.leaderboard.ice import comparison
from small_policies import config as small_config
from small_policies import export

pytestmark = pytest.mark.filterwarnings("ignore:.*does not list", "ignore::DeprecationWarning")
SMALL = ("--config", "ice-ppo", "--num-envs", 4, "--rollout-steps", 8, "--width", 16)
TINY = {"num_envs": 4, "rollout_steps": 8, "width": 16, "steps": 128, "checkpoint_rollouts": 2}


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def assert_unitrees_runner_reads(folder):
    """The runner's C++ code has no default for these keys, and indexes each scale as a list."""
    content = yaml.safe_load((folder / "params/deploy.yaml").read_text())
    assert content["actions"]["JointPositionAction"].keys() >= {"clip", "joint_ids", "offset"}
    terms = content["observations"].values()
    assert all(term.keys() >= {"params", "clip"} for term in terms)
    (network_input,) = onnx.load(folder / "exported/policy.onnx").graph.input
    shape = [axis.dim_value for axis in network_input.type.tensor_type.shape.dim]
    size = sum(len(term["scale"]) * term["history_length"] for term in terms)
    assert (network_input.name, shape) == ("obs", [1, size])


def image(mirror, values):
    return mirror.signs * values[mirror.sources]


class Standardised(torch.nn.Module):
    def forward(self, x):
        return ((x - torch.arange(13.0)) / 3).clamp(-2, 2)


@pytest.mark.parametrize(
    "activation", ["ELU", "ReLU", "Tanh", "SiLU", "GELU", "LeakyReLU", "SELU", "Mish"]
)
def test_a_network_that_pytorch_exported_is_trained_and_written_back(activation, tmp_path):
    nn = torch.nn
    layers = [nn.Linear(13, 8), nn.LayerNorm(8), getattr(nn, activation)(), nn.Linear(8, 13, False)]
    network, path = nn.Sequential(Standardised(), nn.Flatten(), *layers), tmp_path / "policy.onnx"
    torch.onnx.export(network, (torch.zeros(1, 13),), path, input_names=["obs"], dynamo=False)
    (module := OnnxModule(onnx.load(path), {"obs": 13})).check(Network(path))
    rows = 5 * torch.randn(4, 13)
    torch.testing.assert_close(module(rows), network(rows))
    assert sum(weight.numel() for weight in module.parameters()) == 13 * 8 + 8 + 8 * 13
    module(rows).square().sum().backward()
    torch.optim.SGD(module.parameters(), 0.01).step()
    path.write_bytes(module.serialized())
    written = Network(path)({"obs": rows[0].numpy()})
    assert written == pytest.approx(module(rows)[0].detach().numpy(), abs=1e-5)
    assert written != pytest.approx(network(rows)[0].detach().numpy(), abs=1e-3)


def test_the_mirrors_are_those_of_the_physics():
    calm = {"pushes": 0, "patches": 0, "sensor_noise": 0, "model_error": 0, "max_delay": 0}
    envs = [gym.make(JOINTS_ENV, **calm) for _ in range(2)]
    observation, action, state = mirrors_of(envs[0].unwrapped.episodes)
    for env, side in zip(envs, (1, -1), strict=True):
        env.reset(seed=0, options={"friction": 0.3, "command": [0.3, 0.2 * side, 0.4 * side]})
    later = envs[1].unwrapped.episodes.batch
    later.episodes["ticks"], later.robots["steps"] = 15, 60  # half of the gait's period
    targets = np.random.default_rng(0).uniform(-0.3, 0.3, 29)
    for _ in range(8):
        seen, *_, info = envs[0].step(targets)
        mirrored, *_, mirrored_info = envs[1].step(image(action, targets))
    assert np.abs(mirrored - seen).max() > 1
    assert mirrored == pytest.approx(image(observation, seen), abs=0.05)
    assert mirrored_info["state"] == pytest.approx(image(state, info["state"]), abs=0.05)


@pytest.mark.filterwarnings("error")
def test_a_run_is_a_symmetric_policy_in_unitrees_format_and_resumes_exactly(tmp_path):
    def stop(steps, _):
        if steps > 64:
            raise KeyboardInterrupt

    config = dataclasses.replace(load_config("ice-ppo"), **TINY)
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    loop.train(config, whole, 1, lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        loop.train(config, broken, 1, stop)
    early = (broken / "exported/policy.onnx").read_bytes()
    loop.train(config, broken, 1, lambda *_: None)
    for name in ("exported/policy.onnx", "curves.csv"):
        assert (whole / name).read_bytes() == (broken / name).read_bytes() != early

    assert_unitrees_runner_reads(whole)
    policy = sb.ExportedPolicy(whole)
    assert not sb.Simulator().run(policy, 0.3).fell
    observation, action, _ = mirrors_of(gym.make(JOINTS_ENV).unwrapped.episodes)
    seen = np.random.default_rng(0).normal(size=len(observation.signs))
    output, mirrored = (policy._network({"obs": row}) for row in (seen, image(observation, seen)))
    assert mirrored == pytest.approx(image(action, output), abs=1e-5)
    assert output[:17].all() and not output[17:22].any()

    # The network reads the gait phase only if the command's norm is at least 0.1.
    layout = gym.make(JOINTS_ENV).unwrapped.episodes.layout
    for command, steps in [([0, 0, 0], False), ([0.05, -0.05, 0.06], False), ([0, -0.1, 0], True)]:
        seen[layout.input_indices("velocity_commands")] = np.multiply(command, [2, 4, 2])
        stopped = seen.copy()
        stopped[layout.input_indices("gait_phase")] = 0
        assert (policy._network({"obs": seen}) != policy._network({"obs": stopped})).any() == steps


@pytest.mark.filterwarnings("error")
def test_the_shipped_policy_stands_and_walks_fast_on_ice():
    assert_unitrees_runner_reads(SHIPPED["ice-ppo"])
    policy = sb.ExportedPolicy("ice-ppo")
    robot = sb.Simulator("g1", 0.1, sensor_noise=1, model_error=1, motor_delay=0.004, seed=0)
    robot.run(policy, 1)
    standing = robot.run(policy, 1)
    assert abs(standing.speed) < 0.02 and standing.power < 10
    for speed in (0.5, 1.0, 1.5, 1.5):
        policy.command(speed)
        walk = robot.run(policy, 1.5)
    assert not walk.fell and walk.speed > 1.2 and walk.slide < 0.08


@pytest.fixture
def no_ice_test(monkeypatch):
    monkeypatch.setattr(comparison, "before_and_after", lambda *given: print(*given[:3]) or [])


@pytest.mark.slow
def test_it_trains_on_from_a_users_policy_and_leaves_it_alone(command, tmp_path, no_ice_test):
    start = export(tmp_path / "mine", {"obs": np.eye(13) / 10}, apart=True, kind=np.float16)
    before, out = files_in(start), tmp_path / "icy"
    assert command("train", *SMALL, "--start", start, "--steps", 400, "--out", out) is None
    assert files_in(start) == before and load_config(str(out / "config.toml")).max_kl == 0.08
    old, new = (sb.ExportedPolicy(folder) for folder in (start, out))
    assert str(old).splitlines()[2:] == str(new).splitlines()[2:]
    assert new.ranges.tolist() == [[-0.5, 1.8], [-0.3, 0.3], [-1, 1]]
    outputs = [policy._network({"obs": np.ones(13)}) for policy in (old, new)]
    assert 0 < np.abs(outputs[1] - outputs[0]).max() < 0.05

    assert (
        command(
            "train", "--resume", "--config", "ice-ppo", *SMALL[2:], "--steps", 400, "--out", out
        )
        is None
    )
    for place in (start, start / "run"):
        line = ("--start", start, "--out", place, "--overwrite")
        assert "would change the policy" in command("train", *SMALL, *line)
    assert files_in(start) == before
    assert "already holds a run" in command("train", *SMALL, "--out", start)


def with_scale(folder, scale):
    actions = small_config()["actions"]
    actions["JointPositionAction"]["scale"] = [scale] * 13
    return export(folder, actions=actions)


@pytest.mark.parametrize("scale", [0.1, -1.0])
def test_the_exploration_noise_is_in_radians(scale, command, tmp_path, no_ice_test, monkeypatch):
    taken, step = [], loop.LearnerEnv.step
    monkeypatch.setattr(loop.LearnerEnv, "step", lambda envs, a: taken.append(a) or step(envs, a))
    flags = ("--start", with_scale(tmp_path / "mine", scale), "--first-noise", 0.07, "--steps", 32)
    assert command("train", *SMALL, *flags, "--out", tmp_path / "icy") is None
    assert np.std(scale * np.array(taken)) == pytest.approx(0.07, rel=0.12)


def test_a_policy_that_moves_no_joint_is_refused(command, tmp_path):
    flags = ("--start", with_scale(tmp_path / "mine", 0.0), "--out", tmp_path / "icy")
    assert "has a scale of 0" in command("train", *SMALL, *flags)


def test_a_network_that_cannot_be_trained_is_refused_with_the_cause(command, tmp_path):
    path = export(tmp_path / "mine") / "exported/policy.onnx"
    (model := onnx.load(path)).graph.node[-1].CopyFrom(
        helper.make_node("Sin", ["y_obs"], ["actions"])
    )
    onnx.save(model, path)
    line = ("--start", tmp_path / "mine", "--out", tmp_path / "run")
    assert "the operator Sin, which cannot be trained" in command("train", *SMALL, *line)
    assert not [*(tmp_path / "run").glob("*.toml")]
    shutil.rmtree(tmp_path / "mine")
    assert "there is no folder" in command("train", *SMALL, *line)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (("--config", "ice-ppo", "--algorithm", "sac"), "algorithm would have no effect"),
        (("--config", "ice-ppo", "--robot", "g1"), "robot would have no effect"),
        (("--config", "ice-ppo", "--set", "pushs=0"), "did you mean 'pushes'"),
        (("--start", "somewhere"), "start is only for --config ice-ppo"),
    ],
)
def test_a_flag_of_the_other_kind_of_env_is_refused(line, cause, command, tmp_path):
    assert cause in command("train", *line, "--out", tmp_path)


def test_it_says_which_figures_became_worse():
    before = dict.fromkeys(comparison.HIGHER_IS_BETTER, 0.1) | {"entrant": "a", "error": ""}
    assert "None became worse" in comparison.comparison(before | {"onto_ice": None}, before).note
    changes = {"speed_0.8": 0.05, "speed_0.1": 1.0, "onto_patch": None, "onto_ice": 0.05}
    note = comparison.comparison(before, before | changes | {"speed_0.15": 0.0999}).note
    assert "These became worse: speed at μ=0.8 [m/s]; onto a patch." in note
