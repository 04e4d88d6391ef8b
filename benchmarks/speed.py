"""Speed, side by side in one run: medians of interleaved rounds, with the controller walking."""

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
from ..common.command_line import shown_as
from ..envs.registration import (
    ALL_HARDSHIPS,
    DEFAULT_ENV,
    FIELD_ENV,
    HUMANOID_ENV,
    PENDULUM_ENV,
    REACTIVE_ENV,
)
from ..leaderboard.tables import Table
from .publishing import Output, command, hardware
from .workloads import Work, rates, walking

HEADER = ["", "ratio", "medians"]
OURS = f"slippery_biped:{DEFAULT_ENV}"
FIRST_STEP = (
    "import gymnasium as gym; e = gym.make({!r}); e.reset(); e.step(e.action_space.sample())"
)

_SIMULATED, _TOUCHDOWNS = "{:.0f} and {:.0f} simulated s/s", "{:,.0f} and {:,.0f} touchdowns/s"
ROWS = (  # a name, and the forms of the ratio and of its two parts
    ("one MuJoCo env against Walker2d-v5", "{:.1f}×", _SIMULATED),
    ("64 MuJoCo envs against Walker2d-v5", "{:.1f}×", _SIMULATED),
    ("unrevised steps on Reactive against the default track", "{:.0%}", _SIMULATED),
    ("4,096 pendulums against one MuJoCo env", "{:,.0f}×", _TOUCHDOWNS),
    ("the same on Field", "{:,.0f}×", _TOUCHDOWNS),
    ("one G1 against Humanoid-v5", "{:.1f}×", _SIMULATED),
    ("64 G1s against one", "{:.2f}×", _SIMULATED),
    ("one sensed G1, with all the hardships, against Humanoid-v5", "{:.2f}×", _SIMULATED),
    ("16 of those against one", "{:.2f}×", _SIMULATED),
    ("PPO's time in env and shield", "{:.0%}", ""),
    ("start-up against Walker2d-v5", "{:.1f}×", "{:.2f} and {:.2f} s"),
)
AGAINST = {  # another checkout
    "one MuJoCo env": (DEFAULT_ENV, 1),
    "64 MuJoCo envs": (DEFAULT_ENV, 64),
    "one G1": (HUMANOID_ENV, 1),
    "16 G1s": (HUMANOID_ENV, 16),
}
TURNS = 10  # in a round: a shared machine's speed can change by a third within a second
COLD_ROUNDS = 3  # each compiles everything anew


def at_random(env_id: str) -> Work:
    """Random steps in one of Gymnasium's own envs, as a yardstick."""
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


def in_turns(works: list[Work], seconds: float) -> np.ndarray:
    """The `rates` of each work, which gets these seconds in all."""
    return np.mean([[rates(work, seconds / TURNS) for work in works] for _ in range(TURNS)], axis=0)


def ppo_share_in_env() -> float:
    """The share of a few PPO updates' time spent in env, shield, coding and adapter."""
    import torch

    from ..agents.training.algorithms import make_model
    from ..agents.training.learner_env import LearnerEnv

    torch.set_num_threads(1)
    config = TrainConfig()
    model: Any = make_model(config, LearnerEnv.of(config, config.num_envs))
    rollout, step, inside = config.num_envs * config.rollout_steps, model.env.step, 0.0
    model.learn(rollout)

    def timed_step(actions: np.ndarray) -> Any:
        nonlocal inside
        began = time.perf_counter()
        result = step(actions)
        inside += time.perf_counter() - began
        return result

    model.env.step, start = timed_step, time.perf_counter()
    model.learn(4 * rollout, reset_num_timesteps=False)
    return inside / (time.perf_counter() - start)


def start_up(env_id: str, **environment: str) -> float:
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
    policy, (observation, _) = make_policy("analytic", env), env.reset(seed=0)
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
    for name, (one, many) in calls.items():
        alone, batched = (
            statistics.median(timeit.repeat(call, number=20)) / 20 for call in (one, many)
        )
        rows.append([name, f"{1e6 * alone:.0f} µs", f"{1e9 * batched / len(x):.0f} ns"])
    mpc = make_policy("mpc", env)
    mpc.predict(observation)
    each = timeit.timeit(lambda: mpc.predict(observations[:256]), number=1) / 256
    return [*rows, ["mpc's predict", f"{1e6 * each:,.0f} µs", ""]]


def against_checkout(checkout: Path, rounds: int, seconds: float) -> list[list[str]]:
    """Two processes take turns at the same work: one with this package, one with the other."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        (Path(folder) / "slippery_biped").symlink_to(checkout.resolve())
        script = Path(__file__).with_name("workloads.py").read_text(encoding="utf-8")
        how: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", script], cwd=cwd, **how))
            for cwd in (None, folder)
        ]

        def rate(worker: Any, env_id: str, count: int) -> float:
            print(env_id, count, seconds, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        rows = []
        for name, work in AGAINST.items():
            pairs = np.array([[rate(worker, *work) for worker in workers] for _ in range(rounds)])
            parts = _TOUCHDOWNS.format(*np.median(pairs, axis=0))
            ratio = np.median(pairs[:, 0] / pairs[:, 1])
            rows.append([f"{name} against the checkout given", f"{ratio:.2f}×", parts])
        homes: tuple[dict[str, str], ...] = ({}, {"PYTHONPATH": folder})
        for name, start, env_id, count in (
            ("the time to start", start_up, OURS, rounds),
            ("the first start, which compiles", cold_start, OURS, COLD_ROUNDS),
            ("the G1's first start", cold_start, f"slippery_biped:{HUMANOID_ENV}", COLD_ROUNDS),
        ):
            times = [[start(env_id, **home) for home in homes] for _ in range(count)]
            ratio, medians = np.median(np.divide(*np.transpose(times))), np.median(times, axis=0)
            rows.append([name, f"{ratio:.2f}×", ROWS[-1][2].format(*medians)])
        return rows


@command
def main(
    output: Output,
    rounds: int = 9,
    seconds: float = 0.5,
    against: Annotated[Path | None, shown_as("FOLDER")] = None,
) -> None:
    """Time the envs. With --against, another checkout is timed too, and only printed."""
    if against:
        Table("Speed", HEADER, against_checkout(against, rounds, seconds)).show()
    calm = {"push_probability": 0.0}
    works = [walking(DEFAULT_ENV), at_random("Walker2d-v5"), walking(DEFAULT_ENV, 64)]
    works += [walking(REACTIVE_ENV, 1, **calm), walking(DEFAULT_ENV, 1, **calm)]
    works += [walking(env_id, 4096, walker="pendulum") for env_id in (DEFAULT_ENV, FIELD_ENV)]
    humanoids = [walking(HUMANOID_ENV), at_random("Humanoid-v5"), walking(HUMANOID_ENV, 64)]
    humanoids += [walking(HUMANOID_ENV, count, **ALL_HARDSHIPS) for count in (1, 16)]
    samples = []
    for _ in range(rounds):
        one, walker, many, reactive, plain, pendulums, field = in_turns(works, seconds)
        pairs = [(one[1], walker[1]), (many[1], walker[1]), (reactive[1], plain[1])]
        pairs += [(pendulums[0], one[0]), (field[0], one[0])]
        g1, yardstick, batch, sensed, sensed_batch = in_turns(humanoids, 4 * seconds)[:, 1]
        pairs += [
            (g1, yardstick),
            (batch, g1),
            (sensed, yardstick),
            (sensed_batch, sensed),
            (ppo_share_in_env(), 1),
        ]
        pairs.append((start_up(OURS), start_up("Walker2d-v5")))
        samples.append([(first / second, first, second) for first, second in pairs])
    rows = [
        [name, ratio.format(median[0]), parts.format(*median[1:])]
        for (name, ratio, parts), median in zip(ROWS, np.median(samples, 0), strict=True)
    ]
    note = (
        f"Each ratio is the median of {rounds} rounds' ratios, so it need not equal the quotient "
        f"of the two medians beside it. On {hardware()}. "
        f"The first start compiles for {cold_start(OURS):.0f} s."
    )
    output.table("speed", Table("Speed", HEADER, rows, note))
    header = ["", "one call", "each state of 4,096"]
    output.data("calls", Table("Time per call", header, call_times()))
