"""What was found in a robot's file, and what the robot can do."""

from typing import Any

import numpy as np

from ...agents.catalogue import make_policy
from ...baselines.policy import Policy
from ...baselines.rollout import rollout
from ...control.pendulum.limits import grip, in_3d
from ...envs.making import make_env
from ...envs.registration import ALL_HARDSHIPS
from ...robots.spec import RobotSpec
from ..envelope import Case, largest_pushes
from ..play import play
from ..protocol import Protocol
from ..push_limits import gait_on
from ..tables import Table, percent

DIRECTIONS = {"ahead": 1, "back": -1, "toward the swing foot": -1j, "toward the stance foot": 1j}
SPEEDS = np.array([0.4, 0.6, 0.8, 0.95])  # asked for, as shares of the fastest gait's
SETTLING, STEPS = 8, 14  # touchdowns of a walk at one speed
TRACED_EPISODES, SENSED_EPISODES = 2, 20


def found_table(robot: RobotSpec) -> Table:
    rows = [["mass", f"{robot.limits.mass:.4g} kg"]]
    rows += [[key, _words(value)] for key, value in robot.parts.items()]
    note = "Lengths are in m, angles in degrees and torques in N·m."
    return Table("Found", ["part", "value"], rows, note, [f"Note: {one}." for one in robot.notes])


def limits_table(values: dict[str, Any]) -> Table:
    rows = [[key, _words(value)] for key, value in values.items()]
    return Table("Limits", ["limit", "value"], rows, "In m, s and N·s.")


def ability_table(protocol: Protocol) -> Table:
    env = make_env(protocol.env, **protocol.env_settings)
    task = env.unwrapped.task
    floors = np.geomspace(task.friction[0], task.friction[1], 3).round(2)
    ways = {name: way for name, way in DIRECTIONS.items() if in_3d(task.limits) or way.real}
    policy = make_policy("analytic", env, push_reserve=task.max_push)
    cases = [Case(way, floor) for way in ways.values() for floor in floors]
    pushes = largest_pushes(policy, protocol, cases).reshape(len(ways), -1)
    speeds = _top_speeds(make_policy("analytic", env, push_reserve=0.0), protocol, floors)
    rows = [["top speed [m/s]", *(f"{speed:.2f}" for speed in speeds)]]
    for name, survived in zip(ways, pushes, strict=True):
        rows.append([f"push {name} [N·s]", *(f"{push:.3g}" for push in survived)])
    note = (
        "The paper's controller behind the shield, with no slip. The shield has its reserve "
        "for the pushes, and none for the top speed."
    )
    lines = [sensed_line(protocol)] if in_3d(task.limits) else []
    return Table(
        "Top speed and pushes survived", ["", *(f"μ {mu}" for mu in floors)], rows, note, lines
    )


def sensed_line(protocol: Protocol) -> str:
    """How the robot does from an IMU and encoders, on the track with its pushes."""
    settings: dict[str, Any] = protocol.env_settings | ALL_HARDSHIPS
    try:
        policy = make_policy("analytic+reserve", make_env(protocol.env, **settings))
    except ValueError as error:
        return f"Sensed: it cannot be tried, since {error}."
    log = play(policy, protocol.env, range(SENSED_EPISODES), **settings)
    earned = log["reward"].sum(axis=1).mean()
    return (
        f"Sensed, with all the hardships: analytic+reserve earns {earned:.1f}, "
        f"costs {percent(log['cost'].sum() / log['stepped'].sum(), 1)} and falls in "
        f"{log['fell'].sum():.0f} of {SENSED_EPISODES} episodes."
    )


def motor_table(protocol: Protocol) -> Table:
    env = make_env(protocol.env, record_trace=True, **protocol.env_settings)
    bare = env.unwrapped
    policy, model = make_policy("analytic", env, push_reserve=bare.task.max_push), bare.model
    walks = (rollout(policy, env, [seed]) for seed in range(TRACED_EPISODES))
    torques = np.abs(np.concatenate([bare.trace["torque"] for walk in walks for _ in walk]))
    rows = []
    for index, most in enumerate(model.actuator_ctrlrange[:, 1]):
        used = torques[:, index] / most
        shares = (used.mean(), np.percentile(used, 99), used.max())
        rows.append([model.actuator(index).name, f"{most:.4g}", *(f"{one:.0%}" for one in shares)])
    note = f"Shares of each limit, over every tick of {TRACED_EPISODES} episodes with pushes."
    return Table("Motors", ["motor", "limit [N·m]", "mean", "99th percentile", "peak"], rows, note)


def _top_speeds(policy: Policy, protocol: Protocol, floors: np.ndarray) -> np.ndarray:
    limits, options = policy.limits, []
    for floor in floors:
        longest = 2 * grip(limits, floor)
        for share in SPEEDS:
            command = {2: (share * longest, limits.min_time)}
            gait = gait_on(policy.task, floor)
            options.append({"friction": floor, "gait": gait, "commands": command, "pushes": {}})
    settings: dict[str, Any] = protocol.env_settings | {"episode_steps": STEPS}
    log = play(policy, protocol.env, [0] * len(options), options, **settings)
    speeds = log["speed"][:, SETTLING:].mean(axis=1) * (log["cost"].sum(axis=1) == 0)
    return speeds.reshape(len(floors), -1).max(axis=1)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key} {_words(one)}" for key, one in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(_words, value)) or "none"
    return value if isinstance(value, str) else f"{value:.4g}"
