"""Time the joint-level env against Humanoid-v5, and against its `mj_step` calls alone."""

import copy
import time
from typing import Any

import gymnasium as gym
import mujoco
import numpy as np
from mujoco.rollout import Rollout

from ..common.callbacks import guarded_callbacks
from ..common.jobs import usable_cores
from ..envs.exported.folder import NETWORK, policy_folder
from ..envs.exported.network import Network
from ..envs.joints.episodes import JointEpisodes
from ..envs.joints.stepping import MODEL_ARRAYS, MOTION_ARRAYS
from ..envs.registration import JOINTS_ENV
from ..leaderboard.tables import Table
from .publishing import Output, command, hardware
from .speed import at_random
from .workloads import rates

ENV_COUNTS = (1, 16, 512, 4096)
WARM_UP_STEPS = 60  # enough for the robots to start walking
TIMED_STEPS = 2048  # the steps to time in a round, summed over the envs (at most 100 per env)


def bare_seconds(episodes: JointEpisodes, rollout: Rollout, threads: int) -> float:
    """Time one env step's `mj_step` calls alone, with each robot's state, model and torques."""
    batch, model = episodes.batch, episodes.scene.model
    datas = [mujoco.MjData(model) for _ in range(threads)]
    sizes = [getattr(datas[0], name).size for name in MOTION_ARRAYS]
    sizes += [getattr(model, name).size for name in MODEL_ARRAYS]
    qpos, qvel, warmstart, *parameters = np.split(
        batch.mujoco_arrays, np.cumsum(sizes)[:-1], axis=1
    )
    models = [copy.copy(model) for _ in qpos]
    for i, env_model in enumerate(models):
        env_model.geom_friction[0, 0] = batch.episodes["friction"][i]
        for name, values in zip(MODEL_ARRAYS, parameters, strict=True):
            getattr(env_model, name).flat = values[i]

    motors, steps = batch.motors[0], batch.robots["steps_per_tick"][0]
    latest = (batch.episodes["ticks"] - 1) % batch.motor_commands.shape[1]
    targets, _, kp, kd, _ = batch.motor_commands[np.arange(len(qpos)), latest].swapaxes(0, 1)
    servo = kp * (targets - qpos[:, motors["angle"]]) - kd * qvel[:, motors["rate"]]
    torques = np.zeros((len(qpos), steps, model.nv))
    torques[..., motors["rate"]] = servo.clip(motors["low"], motors["high"])[:, None]
    states = np.c_[np.zeros(len(qpos)), qpos, qvel]
    options = {"control_spec": mujoco.mjtState.mjSTATE_QFRC_APPLIED, "nstep": int(steps)}
    options |= {"initial_warmstart": warmstart.copy(), "skip_checks": True}
    with guarded_callbacks:  # this disables MuJoCo's timer, as the env does
        rollout.rollout(models, datas, states, torques, **options)  # warms the caches
        began = time.perf_counter()
        rollout.rollout(models, datas, states, torques, **options)
        return time.perf_counter() - began


def measure(count: int, policy: str, rounds: int) -> list[str]:
    envs: Any = gym.make_vec(JOINTS_ENV, count)
    network, humanoid_v5 = Network(policy_folder(policy) / NETWORK), at_random("Humanoid-v5")
    (observations, _), threads = envs.reset(seed=0), min(usable_cores(), count)

    def timed_step() -> float:
        nonlocal observations
        actions = np.array([network({"obs": row}) for row in observations])
        began = time.perf_counter()
        observations = envs.step(actions)[0]
        return time.perf_counter() - began

    for _ in range(WARM_UP_STEPS):
        timed_step()
    samples, steps = [], min(-(-TIMED_STEPS // count), 100)
    with Rollout(nthread=threads if threads > 1 else 0) as rollout:
        for _ in range(rounds):
            times = [
                (timed_step(), bare_seconds(envs.episodes, rollout, threads)) for _ in range(steps)
            ]
            seconds, bare = np.mean(times, axis=0)
            simulated = count * envs.dt / seconds
            samples.append((simulated, simulated / rates(humanoid_v5, 0.2)[1], bare / seconds))
    simulated, ratio, share = np.median(samples, axis=0)
    return [f"{count:,}", f"{simulated:.0f}", f"{ratio:.1f}×", f"{share:.0%}"]


@command
def main(output: Output, policy: str = "ice-ppo", rounds: int = 9) -> None:
    """POLICY chooses the actions, and the time that it takes is not counted."""
    header = ["envs", "simulated s/s", "against one Humanoid-v5", "share of the bare mj_step rate"]
    rows = [measure(count, policy, rounds) for count in ENV_COUNTS]
    note = f"Medians of {rounds} rounds, on {hardware()}."
    output.table("joint-speed", Table("The joint-level env's speed", header, rows, note))
