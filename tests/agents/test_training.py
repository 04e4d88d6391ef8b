import csv
import dataclasses
import errno
import os
import signal
import subprocess

import gymnasium as gym
import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import PENDULUM, REACTIVE, python, succeeds
from slippery_biped import make_policy
from slippery_biped.agents.catalogue import AGENTS, policy_folders
from slippery_biped.agents.config import CONFIGS, TrainConfig, load_config
from slippery_biped.agents.network import PolicyFile, load_policy, save_policy
from slippery_biped.agents.training import algorithms, learner_env, loop, tensorboard_log
from slippery_biped.agents.training.algorithms import actor_layers, make_model
from slippery_biped.agents.training.learner_env import LearnerEnv
from slippery_biped.benchmarks.learning import TRACKS, shipped_runs
from slippery_biped.common import files
from slippery_biped.leaderboard.play import play
from slippery_biped.leaderboard.results import load_results

SMALL = ("--num-envs", 32, "--batch-size", 512, "--width", 32, "--checkpoint-rollouts", 3)
ROLLOUT = 32 * 64
# Signals itself between two checkpoints, so that the test neither races nor inherits a handler.
STOPPED = """
import os, signal, time
from slippery_biped import train
from slippery_biped.agents.training import loop
from slippery_biped.agents.training.learner_env import LearnerEnv

loop.REFERENCE_EPISODES = 1  # as under `command`
signal.signal(signal.SIGINT, signal.default_int_handler)
take_totals, rollouts = LearnerEnv.take_totals, iter(range(1, 99))

def stop_in_the_fifth(envs):
    if next(rollouts) == 5:
        os.kill(os.getpid(), {stop})
        time.sleep(60)
    return take_totals(envs)

LearnerEnv.take_totals = stop_in_the_fifth
train.main()
"""
ON_ONE_RAY = """
import importlib, sys
from slippery_biped.common.jobs import run_jobs

next(keeps_it_up := run_jobs(int, [()], 1, "local"))
for line in {lines}:
    sys.argv = [*map(str, line)]
    importlib.import_module("slippery_biped." + line[0]).main()
keeps_it_up.close()
"""


def curves(folder):
    with (folder / "curves.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


def scalars(folder, tag):
    events = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars(tag)
    return [event.step for event in events], [event.value for event in events]


def same_policy(a, b):
    first, second = (np.load(folder / "policy.npz") for folder in (a, b))
    return all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.slow
def test_a_short_run_learns_and_logs_every_slip(command, tmp_path):
    assert command("train", "--steps", 300_000, "--num-envs", 128, "--width", 48) is None
    run, env = tmp_path / "runs" / "shielded-ppo", gym.make(PENDULUM)
    learnt, paper = (
        play(make_policy(name, env), PENDULUM, range(500), [{}] * 500)["reward"].sum()
        for name in (run, "analytic")
    )
    assert learnt > 1.08 * paper
    logged = curves(run)
    assert logged["cost"] * 128 * 64 == pytest.approx(logged["slips"] + logged["falls"], abs=2)
    assert logged["slips"].min() > 0 and not logged["unforced_slips"].any()
    for name in ("return", "slips", "falls", "interventions", "analytic_return", "cost"):
        assert scalars(run, f"rollout/{name}")[1] == pytest.approx(logged[name], rel=1e-5)
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]


def test_one_slip_in_one_env_is_counted():
    envs = LearnerEnv.of(TrainConfig(task={"push_probability": 0, "friction": 0.3}), 8)
    envs.reset(seed=0)
    script = {
        "gait": (0.0, 0.4),
        "pushes": {3: 75.0},
        "commands": {},
        "reset_mask": np.arange(8) == 5,
    }
    envs.reset(options=script)
    for _ in range(30):
        envs.step(np.zeros((8, 2), np.float32))
    assert envs.take_totals()["slips"] == 1


def test_ppo_learns_from_what_it_proposed_and_the_saved_policy_acts_alike(tmp_path):
    config = TrainConfig(num_envs=16, actions="raw", first_noise=1.0)
    envs = LearnerEnv.of(config, 16)
    model = make_model(config, envs).learn(16 * 64)
    assert envs.take_totals()["interventions"] > 500
    assert np.std(model.rollout_buffer.actions, axis=0).ravel() == pytest.approx(1, abs=0.1)

    save_policy(
        tmp_path,
        PolicyFile("biped", 0, "raw", "none", 0.95, 0, 0, 0.0, False, "features", False),
        actor_layers(model),
    )
    features, _ = envs.reset(seed=0, options={"gait": (0.2, 0.4)})
    observations = envs.unwrapped.unwrapped_view()[0]
    ours = load_policy(tmp_path, envs).predict(observations)[0]
    assert ours == pytest.approx(model.predict(features, deterministic=True)[0], abs=1e-5)
    program = f"""
import gymnasium as gym, slippery_biped
policy = slippery_biped.make_policy({str(tmp_path)!r}, gym.make({PENDULUM!r}))
print(policy.predict({observations.tolist()})[0].tolist())
"""
    assert succeeds("-c", program).stdout.strip() == str(ours.tolist())


def test_a_step_that_is_handed_back_is_not_discounted(tmp_path, monkeypatch):
    """Where every state is worth 5, a hand-back neither gains nor loses."""
    task = {"push_probability": 1.0, "max_push": 10.0}
    config = TrainConfig(16 * 32, env=REACTIVE, walker="pendulum", task=task, rollout_steps=32)
    config = dataclasses.replace(config, gae_lambda=0.0)
    model = make_model(config, LearnerEnv.of(config, 16))
    torch.nn.init.zeros_(model.policy.value_net.weight)
    torch.nn.init.constant_(model.policy.value_net.bias, 5.0)
    monkeypatch.setattr(algorithms, "make_model", lambda *_: model)
    loop.train(config, tmp_path, 1, lambda *_: None)

    buffer = model.rollout_buffer
    handed_back = buffer.observations.reshape(16, 32, -1)[:, 1:, 14] == 1
    advantages = buffer.advantages.reshape(16, 32)[:, :-1]
    assert handed_back.sum() > 50
    assert advantages[handed_back] == pytest.approx(0, abs=1e-5)
    assert np.abs(advantages[~handed_back]).mean() > 0.1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_resumed_run_is_the_run_that_was_interrupted(command, tmp_path, stop):
    budget = (*SMALL, "--steps", 12 * ROLLOUT, "--config", "ppo-lagrangian")
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    done = python("-c", STOPPED.format(stop=int(stop)), *budget, "--out", broken)
    assert done.returncode and "Traceback" not in done.stderr
    assert (broken / "checkpoint.npz").exists() and not (broken / "policy.json").exists()
    assert command("train", "--resume", "--out", broken) is None
    assert command("train", *budget, "--out", whole) is None
    assert same_policy(whole, broken)
    assert (whole / "curves.csv").read_text() == (broken / "curves.csv").read_text()
    assert scalars(broken, "rollout/slips")[0] == list(ROLLOUT * np.arange(1, 13))
    seconds = {log.name.split(".")[3] for log in (broken / "tensorboard").iterdir()}
    assert len(seconds) == 2
    assert curves(whole)["learning_rate"] == pytest.approx(3e-3 * (1 - np.arange(12) / 12))
    assert curves(whole)["cost_weight"].max() > 0


@pytest.mark.slow
def test_a_full_disk_keeps_the_last_checkpoint(command, tmp_path, monkeypatch):
    def fsync(_):
        if (tmp_path / "run" / "checkpoint.npz").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fsync)
        assert "No space left" in command("train", *SMALL, "--steps", 7 * ROLLOUT, "--out", "run")
    assert not list((tmp_path / "run").glob(".*partial"))
    assert command("train", "--resume", "--out", "run") is None
    assert list(curves(tmp_path / "run")["steps"]) == list(ROLLOUT * np.arange(1, 8))


def test_a_disk_that_fills_under_tensorboard_is_named_in_one_line(command, monkeypatch):
    def write(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tensorboard_log.RecordWriter, "write", write)
    error = command("train", *SMALL, "--steps", ROLLOUT, "--out", "run")
    assert "No space left" in error and "events.out.tfevents" in error


def test_tensorboard_has_the_cost_as_a_share_and_no_nan(command, tmp_path):
    short = ("--rollout-steps", 16, "--checkpoint-rollouts", 4, "--steps", 2048, "--out", "run")
    assert command("train", *SMALL, *short) is None
    assert scalars(tmp_path / "run", "rollout/return")[0] == [32 * 64]  # no episode ended before
    steps, shares = scalars(tmp_path / "run", "rollout/cost")
    assert len(steps) == 4 and np.multiply(shares, 512) == pytest.approx(
        curves(tmp_path / "run")["slips"]
    )


@pytest.mark.slow
def test_the_hint_runs_as_printed_on_the_runs_own_task(command, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", os.defpath)
    task = ("--set", "friction=[0.3, 0.4]", "push_timing=mid-step", "strict_slip=True")
    assert command("train", *SMALL, "--steps", ROLLOUT, *task, "--out", "my run") is None
    hint = capsys.readouterr().out.partition("Rank it with: ")[2].strip()
    done = subprocess.run(f"{hint} --episodes 1 --out ranked", shell=True)
    settings = load_results(tmp_path / "ranked/results.json").protocol["settings"]
    assert not done.returncode and settings == load_config("my run/config.toml").task
    assert settings == {"friction": [0.3, 0.4], "push_timing": "mid-step", "strict_slip": True}
    assert "was started with task" in command(
        "train", "--resume", "--out", "my run", "--set", "max_load=0.1"
    )


@pytest.mark.parametrize(
    ("name", "track", "fitting"),
    [
        ("robust-ppo", "blind", "robust-ppo-blind"),
        ("robust-ppo-blind", "field", "robust-ppo-field"),
        ("robust-ppo-field", "default", "robust-ppo"),
        ("robust-ppo", "humanoid", ""),
        ("scratch-ppo", "field", ""),
    ],
)
def test_a_config_of_another_track_names_the_one_that_fits(name, track, fitting, command, capsys):
    flags = ("--config", name, "--env", TRACKS[track], "--steps", 64, "--rollout-steps", 8)
    assert command("train", *flags) is None
    assert capsys.readouterr().err.partition("for this one is ")[2].strip() == fitting


def test_a_run_is_never_overwritten_unasked(command, tmp_path):
    train = ("train", *SMALL, "--steps", ROLLOUT, "--out", "run")
    assert command(*train) is None
    (tmp_path / "run" / "notes.txt").write_text("mine")
    before = (tmp_path / "run" / "policy.npz").read_bytes()
    assert "already holds a run" in command(*train, "--seed", 1)
    assert "was started with seed = 0" in command(*train, "--seed", 1, "--resume")
    assert "gamma must be" in command(*train, "--gamma", 2, "--overwrite")
    assert (tmp_path / "run" / "policy.npz").read_bytes() == before
    assert command(*train, "--seed", 1, "--overwrite") is None
    assert (tmp_path / "run" / "policy.npz").read_bytes() != before
    assert (tmp_path / "run" / "notes.txt").read_text() == "mine"


def test_flags_override_the_file_and_fine_tuning_reaches_mujoco(command, tmp_path, monkeypatch):
    walkers, make = [], learner_env.make_batch
    monkeypatch.setattr(
        learner_env, "make_batch", lambda *a, **k: walkers.append(k.get("walker")) or make(*a, **k)
    )
    (tmp_path / "mine.toml").write_text(
        "seed = 3\nsteps = 9999\nnum_envs = 4\n[task]\nfriction = [0.2, 0.3]\n"
    )
    assert (
        command("train", "--config", "mine.toml", "--steps", 512, "--finetune-share", 0.5) is None
    )
    stored = load_config(str(tmp_path / "runs" / "mine" / "config.toml"))
    assert (stored.seed, stored.steps, stored.task) == (3, 512, {"friction": [0.2, 0.3]})
    assert walkers[-2:] == [None, "mujoco"]


FOOTSTEP_CONFIGS = sorted(
    path.stem for path in CONFIGS.glob("*.toml") if not load_config(path.stem).is_joint_level
)


@pytest.mark.parametrize("name", FOOTSTEP_CONFIGS)
def test_every_shipped_config_trains(command, tmp_path, name):
    assert command("train", "--config", name, "--steps", 200, "--out", "run") is None
    config = load_config(name)
    policy = make_policy(tmp_path / "run", gym.make(config.env))
    assert (policy.shield is None) == (config.shield == "none")
    assert policy.on_paper == ("scratch" not in name)


def test_the_shipped_agents_were_trained_with_the_shipped_configs():
    """But for two defaults, which each agent's own config.toml states."""
    for name, track, config, seeds in shipped_runs():
        folders = policy_folders(name, gym.make(TRACKS[track]).unwrapped.task)
        used = [load_config(str(folder / "config.toml")) for folder in folders.values()]
        config = config.with_reserve_for(config.env_task)
        changes = {"robot": config.env_task.robot}
        if track in ("default", "reactive"):
            changes["task"] = {"strict_slip": False} | config.task
        if name in ("shielded-ppo", "ppo", "ppo-lagrangian"):
            changes["push_reserve"] = 0.0
        expected = [dataclasses.replace(config, seed=seed, **changes) for seed in range(seeds)]
        assert used == expected, (name, track)
    assert {name for name, *_ in shipped_runs()} == set(AGENTS)


@pytest.mark.slow
@pytest.mark.parametrize("config", ["scratch-sac", "scratch-sac-lagrangian"])
def test_sac_resumes_as_the_same_run_and_a_finished_seed_is_left_alone(
    command, tmp_path, monkeypatch, config
):
    sizes = ("--steps", 384, "--num-envs", 4, "--rollout-steps", 16, "--checkpoint-rollouts", 2)
    flags, rollouts, take_totals = ("train", "--config", config, *sizes), [], LearnerEnv.take_totals

    def stop_in_the_fifth(envs):
        rollouts.append(envs)
        if len(rollouts) == 5:
            raise KeyboardInterrupt
        return take_totals(envs)

    monkeypatch.setattr(LearnerEnv, "take_totals", stop_in_the_fifth)
    assert command(*flags, "--out", "broken") == 130
    for _ in range(2):
        assert command("train", "--resume", "--out", "broken") is None and len(rollouts) == 7
    assert command(*flags, "--out", "whole") is None
    assert same_policy(tmp_path / "whole", tmp_path / "broken")


def test_a_sac_policy_acts_as_its_model_does(tmp_path):
    config = load_config("scratch-sac")
    envs = LearnerEnv.of(config, 4)
    model = make_model(config, envs)
    about = PolicyFile("biped", 0, "raw", "none", 0.95, 0, 0, 0.0, False, "raw", True)
    save_policy(tmp_path, about, actor_layers(model))
    entries, _ = envs.reset(seed=0)
    ours = load_policy(tmp_path, envs).predict(envs.unwrapped.unwrapped_view()[0])[0]
    assert ours == pytest.approx(model.predict(entries, deterministic=True)[0], abs=1e-5)


def test_settings_that_cannot_start_remove_nothing(command, tmp_path, capsys):
    train = ("train", *SMALL, "--steps", "2e3", "--out", "run")
    assert command(*train) is None
    (tmp_path / "long.toml").write_text("[task]\nepisode_steps = 100000\n")
    (tmp_path / "joints.toml").write_text('[task]\nlow_level = "planner"\n')
    for config, cause in (("long", "episode_steps = 100,000"), ("joints", "needs joints")):
        assert cause in command(
            "train", "--config", f"{config}.toml", "--out", "run", "--overwrite"
        )
    assert command(*train, "--resume", "--config", "shielded-ppo") is None
    assert "leave out --config" in command(*train, "--resume", "--config", "ppo")
    with files.locked_folder(tmp_path / "run"):
        assert "another command is writing" in command(*train, "--overwrite")
    assert (tmp_path / "run" / "policy.npz").exists()


@pytest.mark.slow
def test_seeds_and_evaluation_agree_between_here_workers_and_ray(command, tmp_path):
    pytest.importorskip("ray")
    # With no cluster config in its home, Ray asks the clouds' metadata addresses where it runs.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    loopback = os.environ | {
        "HOME": str(tmp_path),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds it to loopback
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_worker_niceness": "0",  # or a busy machine starves its workers
    }
    train = ("train", *SMALL, "--steps", 2 * ROLLOUT, "--seeds", 0, 1)
    assert command(*train, "--out", "here", "--workers", 1) is None
    assert command(*train, "--out", "workers", "--workers", 2) is None
    learners = ("--learners", "robust-ppo", "--touchdowns", 512, "--seeds", 2, "--episodes", 2)
    joints = ("train", "--config", "ice-ppo", "--num-envs", 4, "--width", 16, "--steps", 256)
    joints += ("--seeds", 0, 1)
    assert command(*joints, "--out", "joints-workers", "--workers", 2) is None
    lines = [(*train, "--out", "ray", "--ray", "local")]
    lines += [(*joints, "--out", "joints-ray", "--ray", "local")]
    for k, rank in enumerate([("--agents", "here", "--episodes", 4, "--env", PENDULUM), learners]):
        lines += [("evaluate", *rank, "--out", f"a{k}", "--workers", 1)]
        lines += [("evaluate", *rank, "--out", f"b{k}", "--ray", "local")]
    succeeds("-c", ON_ONE_RAY.format(lines=lines), env=loopback)
    for other in ("workers", "ray"):
        assert all(
            same_policy(*(tmp_path / run / f"seed-{n}" for run in ("here", other))) for n in (0, 1)
        )
    assert not same_policy(tmp_path / "here" / "seed-0", tmp_path / "here" / "seed-1")
    networks = [
        (tmp_path / run / f"seed-{seed}/exported/policy.onnx").read_bytes()
        for run in ("joints-workers", "joints-ray")
        for seed in (0, 1)
    ]
    assert networks[:2] == networks[2:] and networks[0] != networks[1]
    for k in range(2):
        here, on_ray = ((tmp_path / f"{run}{k}" / "results.json").read_text() for run in "ab")
        assert here == on_ray
