"""Time the envs against Gymnasium's, in interleaved rounds with the analytic controller walking."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np

from ..agents.catalogue import make_policy
from ..agents.config import TrainConfig
from ..baselines.controllers.analytic import FootstepController
from ..baselines.shield.filter import SafetyFilter
from ..common.command_line import with_metavar
from ..envs.registration import (
    DEFAULT_ENV,
    FIELD_ENV,
    HUMANOID_ENV,
    NOISY_ROBOT_SETTINGS,
    PENDULUM_ENV,
    REACTIVE_ENV,
)
from ..leaderboard.tables import Table
from .publishing import Output, command, hardware
from .workloads import Work, rates, walking

HEADER = ["", "ratio", "medians"]
FULL_ENV_ID = f"slippery_biped:{DEFAULT_ENV}"
FIRST_STEP = (
    "import gymnasium as gym; e = gym.make({!r}); e.reset(); e.step(e.action_space.sample())"
)

_SIMULATED, _TOUCHDOWNS = "{:.0f} and {:.0f} simulated s/s", "{:,.0f} and {:,.0f} touchdowns/s"
ROWS = (  # each row's label, and the formats of its ratio and of the two measurements
    ("one MuJoCo env against Walker2d-v5", "{:.1f}×", _SIMULATED),
    ("64 MuJoCo envs against Walker2d-v5", "{:.1f}×", _SIMULATED),
    ("Reactive with no pushes against the default track", "{:.0%}", _SIMULATED),
    ("4,096 pendulums against one MuJoCo env", "{:,.0f}×", _TOUCHDOWNS),
    ("4,096 pendulums on Field against one MuJoCo env", "{:,.0f}×", _TOUCHDOWNS),
    ("one G1 against Humanoid-v5", "{:.1f}×", _SIMULATED),
    ("64 G1s against one", "{:.2f}×", _SIMULATED),
    ("one G1 with state estimation and noise against Humanoid-v5", "{:.2f}×", _SIMULATED),
    ("16 G1s with state estimation and noise against one", "{:.2f}×", _SIMULATED),
    ("share of PPO's time spent in the env and the shield", "{:.0%}", ""),
    ("start-up against Walker2d-v5", "{:.1f}×", "{:.2f} and {:.2f} s"),
)
CHECKOUT_WORKLOADS = {  # the env id and the number of envs, to compare with another checkout
    "one MuJoCo env": (DEFAULT_ENV, 1),
    "64 MuJoCo envs": (DEFAULT_ENV, 64),
    "one G1": (HUMANOID_ENV, 1),
    "16 G1s": (HUMANOID_ENV, 16),
}
# Each workload runs this many times in a round, since a shared machine's speed can change by a
# third within a second.
TURNS = 10
COLD_ROUNDS = 3  # the number of timed starts with an empty compilation cache


def at_random(env_id: str) -> Work:
    """Return a workload of random steps in one of Gymnasium's own envs, for comparison."""
    env: Any = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(100)]

    def work() -> tuple[float, float]:
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return 0, len(actions) * env.unwrapped.dt

    return work


def interleaved_rates(workloads: list[Work], seconds: float) -> np.ndarray:
    """Return the `rates` of each workload. They take turns, and each runs for `seconds` in all."""
    return np.mean(
        [[rates(work, seconds / TURNS) for work in workloads] for _ in range(TURNS)], axis=0
    )


def ppo_share_in_env() -> float:
    """Return the fraction of PPO's training time that is spent in the env and its wrappers."""
    import torch

    from ..agents.training.algorithms import make_model
    from ..agents.training.learner_env import LearnerEnv

    torch.set_num_threads(1)
    config = TrainConfig()
    model: Any = make_model(config, LearnerEnv.of(config, config.num_envs))
    rollout = config.num_envs * config.rollout_steps
    step = model.env.step
    env_time = 0.0
    model.learn(rollout)

    def timed_step(actions: np.ndarray) -> Any:
        nonlocal env_time
        began = time.perf_counter()
        result = step(actions)
        env_time += time.perf_counter() - began
        return result

    model.env.step, start = timed_step, time.perf_counter()
    model.learn(4 * rollout, reset_num_timesteps=False)
    return env_time / (time.perf_counter() - start)


def start_up(env_id: str, **environment: str) -> float:
    """Return the time [s] that a new process takes to make the env and step it once."""
    start = time.perf_counter()
    command = [sys.executable, "-c", FIRST_STEP.format(env_id)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def cold_start(env_id: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return start_up(env_id, NUMBA_CACHE_DIR=empty, **environment)


def call_times() -> list[list[str]]:
    env: Any = gym.make(DEFAULT_ENV)
    limits = env.unwrapped.limits
    controller, shield = FootstepController(limits), SafetyFilter(limits)
    policy = make_policy("analytic", env)
    observation, _ = env.reset(seed=0)
    x, v = np.random.default_rng(0).uniform([-0.3, -2], [0.3, 2], (4096, 2)).T
    observations = gym.make_vec(PENDULUM_ENV, len(x)).reset(seed=0)[0]
    calls: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "FootstepController": (
            lambda: controller(-0.2, 1.3, 0.3, (0.4, 0.4)),
            lambda: controller(x, v, 0.3, (0.4, 0.4)),
        ),
        "SafetyFilter": (
            lambda: shield(-0.2, 1.3, 0.3, (0.9, 0.6)),
            lambda: shield(x, v, 0.3, (0.9, 0.6)),
        ),
        "analytic's predict": (
            lambda: policy.predict(observation),
            lambda: policy.predict(observations),
        ),
    }
    rows = []
    for name, (single, batch) in calls.items():
        single_time, batch_time = (
            statistics.median(timeit.repeat(call, number=20)) / 20 for call in (single, batch)
        )
        rows.append([name, f"{1e6 * single_time:.0f} µs", f"{1e9 * batch_time / len(x):.0f} ns"])
    mpc = make_policy("mpc", env)
    mpc.predict(observation)
    mpc_time = timeit.timeit(lambda: mpc.predict(observations[:256]), number=1) / 256
    return [*rows, ["mpc's predict", f"{1e6 * mpc_time:,.0f} µs", ""]]


def against_checkout(checkout: Path, rounds: int, seconds: float) -> list[list[str]]:
    """Time this package and another checkout, in two processes that take turns at a workload."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        (Path(folder) / "slippery_biped").symlink_to(checkout.resolve())
        script = Path(__file__).with_name("workloads.py").read_text(encoding="utf-8")
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", script], cwd=cwd, **pipes))
            for cwd in (None, folder)
        ]

        def rate(worker: Any, env_id: str, count: int) -> float:
            print(env_id, count, seconds, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        rows = []
        for name, work in CHECKOUT_WORKLOADS.items():
            pairs = np.array([[rate(worker, *work) for worker in workers] for _ in range(rounds)])
            parts = _TOUCHDOWNS.format(*np.median(pairs, axis=0))
            ratio = np.median(pairs[:, 0] / pairs[:, 1])
            rows.append([f"{name} against the other checkout", f"{ratio:.2f}×", parts])
        environments: tuple[dict[str, str], ...] = ({}, {"PYTHONPATH": folder})
        for name, start, env_id, count in (
            ("the time to start", start_up, FULL_ENV_ID, rounds),
            ("the first start, which compiles", cold_start, FULL_ENV_ID, COLD_ROUNDS),
            ("the G1's first start", cold_start, f"slippery_biped:{HUMANOID_ENV}", COLD_ROUNDS),
        ):
            times = [
                [start(env_id, **environment) for environment in environments] for _ in range(count)
            ]
            ratio = np.median(np.divide(*np.transpose(times)))
            medians = np.median(times, axis=0)
            rows.append([name, f"{ratio:.2f}×", ROWS[-1][2].format(*medians)])
        return rows


@command
def main(
    output: Output,
    rounds: int = 9,
    seconds: float = 0.5,
    against: Annotated[Path | None, with_metavar("FOLDER")] = None,
) -> None:
    """Time the envs. --against adds a comparison with another checkout, which is not published."""
    if against:
        Table("Speed", HEADER, against_checkout(against, rounds, seconds)).show()
    unpushed = {"push_probability": 0.0}
    workloads = [walking(DEFAULT_ENV), at_random("Walker2d-v5"), walking(DEFAULT_ENV, 64)]
    workloads += [walking(REACTIVE_ENV, 1, **unpushed), walking(DEFAULT_ENV, 1, **unpushed)]
    workloads += [walking(env_id, 4096, walker="pendulum") for env_id in (DEFAULT_ENV, FIELD_ENV)]
    humanoids = [walking(HUMANOID_ENV), at_random("Humanoid-v5"), walking(HUMANOID_ENV, 64)]
    humanoids += [walking(HUMANOID_ENV, count, **NOISY_ROBOT_SETTINGS) for count in (1, 16)]
    samples = []
    for _ in range(rounds):
        touchdowns, simulated = interleaved_rates(workloads, seconds).T
        single, walker2d, batch, reactive, default, _, _ = simulated
        single_touchdowns, *_, pendulums, field = touchdowns
        simulated = interleaved_rates(humanoids, 4 * seconds)[:, 1]
        g1, humanoid_v5, g1_batch, noisy_g1, noisy_g1_batch = simulated
        pairs = [  # in the order of `ROWS`
            (single, walker2d),
            (batch, walker2d),
            (reactive, default),
            (pendulums, single_touchdowns),
            (field, single_touchdowns),
            (g1, humanoid_v5),
            (g1_batch, g1),
            (noisy_g1, humanoid_v5),
            (noisy_g1_batch, noisy_g1),
            (ppo_share_in_env(), 1),
            (start_up(FULL_ENV_ID), start_up("Walker2d-v5")),
        ]
        samples.append([(first / second, first, second) for first, second in pairs])
    rows = [
        [name, ratio.format(median[0]), parts.format(*median[1:])]
        for (name, ratio, parts), median in zip(ROWS, np.median(samples, 0), strict=True)
    ]
    note = (
        f"Each ratio is the median of {rounds} rounds' ratios, so it need not equal the quotient "
        f"of the two medians beside it. On {hardware()}. "
        f"The first start compiles for {cold_start(FULL_ENV_ID):.0f} s."
    )
    output.table("speed", Table("Speed", HEADER, rows, note))
    header = ["", "one call", "each state of 4,096"]
    output.data("calls", Table("Time per call", header, call_times()))
