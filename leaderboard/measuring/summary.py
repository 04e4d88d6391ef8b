"""Tables of the parts that were detected in a robot's file, and of the robot's performance."""

from typing import Any

import numpy as np

from ...agents.catalogue import make_policy
from ...baselines.policy import Policy
from ...baselines.rollout import rollout
from ...control.pendulum.limits import in_3d, usable_reach
from ...envs.making import make_env
from ...envs.registration import NOISY_ROBOT_SETTINGS
from ...robots.spec import RobotSpec
from ..envelope import PushCase, largest_pushes
from ..play import play
from ..protocol import Protocol
from ..push_limits import gait_for_friction
from ..tables import Table, percent

DIRECTIONS = {"ahead": 1, "back": -1, "toward the swing foot": -1j, "toward the stance foot": 1j}
SPEEDS = np.array([0.4, 0.6, 0.8, 0.95])  # commanded, as fractions of the fastest gait's speed
SETTLING_STEPS, STEPS = 8, 14  # the speed is averaged over the touchdowns after settling
TRACED_EPISODES, STATE_ESTIMATION_EPISODES = 2, 20


def detected_parts_table(robot: RobotSpec) -> Table:
    rows = [["mass", f"{robot.limits.mass:.4g} kg"]]
    rows += [[key, _format_value(value)] for key, value in robot.parts.items()]
    units = "Lengths are in m, angles in degrees and torques in N·m."
    return Table(
        "Detected parts", ["part", "value"], rows, units, [f"Note: {note}." for note in robot.notes]
    )


def limits_table(values: dict[str, Any]) -> Table:
    rows = [[key, _format_value(value)] for key, value in values.items()]
    return Table(
        "Limits", ["limit", "value"], rows, "Lengths are in m, times in s and pushes in N·s."
    )


def ability_table(protocol: Protocol) -> Table:
    env = make_env(protocol.env, **protocol.env_settings)
    task = env.unwrapped.task
    frictions = np.geomspace(task.friction[0], task.friction[1], 3).round(2)
    is_3d = in_3d(task.limits)
    directions = {name: vector for name, vector in DIRECTIONS.items() if is_3d or vector.real}
    policy = make_policy("analytic", env, push_reserve=task.max_push)
    cases = [
        PushCase(direction, friction) for direction in directions.values() for friction in frictions
    ]
    pushes = largest_pushes(policy, protocol, cases).reshape(len(directions), -1)
    speeds = _top_speeds(make_policy("analytic", env, push_reserve=0.0), protocol, frictions)
    rows = [["top speed [m/s]", *(f"{speed:.2f}" for speed in speeds)]]
    for name, survived in zip(directions, pushes, strict=True):
        rows.append([f"push {name} [N·s]", *(f"{push:.3g}" for push in survived)])
    note = (
        "Measured with the paper's controller and the shield, in walks without a slip. The shield "
        "keeps its push reserve for the pushes, and has no reserve for the top speed."
    )
    remarks = [_state_estimation_note(protocol)] if is_3d else []
    header = ["", *(f"μ {friction}" for friction in frictions)]
    return Table("Top speed and pushes survived", header, rows, note, remarks)


def _state_estimation_note(protocol: Protocol) -> str:
    """Describe the robot's performance on the track with pushes, using an IMU and encoders."""
    settings: dict[str, Any] = protocol.env_settings | NOISY_ROBOT_SETTINGS
    try:
        policy = make_policy("analytic+reserve", make_env(protocol.env, **settings))
    except ValueError as error:
        return f"The robot cannot be tested with state estimation, because {error}."
    log = play(policy, protocol.env, range(STATE_ESTIMATION_EPISODES), **settings)
    mean_return = log["reward"].sum(axis=1).mean()
    cost = percent(log["cost"].sum() / log["stepped"].sum(), 1)
    return (
        "With state estimation, sensor noise and model error, analytic+reserve has a return of "
        f"{mean_return:.1f} and a cost of {cost}, and falls in "
        f"{log['fell'].sum():.0f} of {STATE_ESTIMATION_EPISODES} episodes."
    )


def motor_table(protocol: Protocol) -> Table:
    env = make_env(protocol.env, record_trace=True, **protocol.env_settings)
    base_env = env.unwrapped
    policy = make_policy("analytic", env, push_reserve=base_env.task.max_push)
    model = base_env.model
    walks = (rollout(policy, env, [seed]) for seed in range(TRACED_EPISODES))
    torques = np.abs(np.concatenate([base_env.trace["torque"] for walk in walks for _ in walk]))
    rows = []
    for index, limit in enumerate(model.actuator_ctrlrange[:, 1]):
        used = torques[:, index] / limit
        shares = [f"{share:.0%}" for share in (used.mean(), np.percentile(used, 99), used.max())]
        rows.append([model.actuator(index).name, f"{limit:.4g}", *shares])
    note = f"Torque as a percentage of the limit, over {TRACED_EPISODES} episodes with pushes."
    return Table("Motors", ["motor", "limit [N·m]", "mean", "99th percentile", "peak"], rows, note)


def _top_speeds(policy: Policy, protocol: Protocol, frictions: np.ndarray) -> np.ndarray:
    limits, options = policy.limits, []
    for friction in frictions:
        longest = 2 * usable_reach(limits, friction)
        for share in SPEEDS:
            command = {2: (share * longest, limits.min_time)}
            gait = gait_for_friction(policy.task, friction)
            options.append({"friction": friction, "gait": gait, "commands": command, "pushes": {}})
    settings: dict[str, Any] = protocol.env_settings | {"episode_steps": STEPS}
    log = play(policy, protocol.env, [0] * len(options), options, **settings)
    speeds = log["speed"][:, SETTLING_STEPS:].mean(axis=1) * (log["cost"].sum(axis=1) == 0)
    return speeds.reshape(len(frictions), -1).max(axis=1)


def _format_value(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key} {_format_value(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(_format_value, value)) or "none"
    return value if isinstance(value, str) else f"{value:.4g}"
