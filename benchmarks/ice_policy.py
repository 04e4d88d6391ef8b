"""Does a joint-level policy follow its commands, and does it depend on our simulator?"""

from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tyro

from ..leaderboard.ice.steady_walks import MEASURED, SETTLING, started
from ..leaderboard.ice.trials import GRIP
from ..leaderboard.tables import Table
from ..walking import simulator
from ..walking.exported_policy import ExportedPolicy
from ..walking.simulator import Simulator
from .ice_test import WALKS, published_protocol
from .publishing import Output, command

ICE = 0.1
FAST_COMMAND = 2.0  # [m/s]
COMMANDS = ((0, 0, 0), (1, 0, 0), (-0.5, 0, 0), (0, 0.4, 0), (0, 0, 0.8), (0.8, 0, 0.5))
# Keyword arguments of `Simulator` that differ from the ice test's, and the timestep [s].
VARIANTS: dict[str, tuple[dict[str, Any], float]] = {
    "as in the ice test": ({}, simulator.MAX_TIMESTEP),
    "the scene's own contacts": ({"makers_contacts": True}, simulator.MAX_TIMESTEP),
    "a delay of 16 ms": ({"motor_delay": 0.016}, simulator.MAX_TIMESTEP),
    "a timestep of 0.5 ms": ({}, 0.0005),
}
# The G1's motors, from Unitree's g1_29dof_rev_1_0.urdf [rad/s].
MOTOR_SPEEDS = {"hip_roll": 20, "knee": 20, "wrist": 22, "hip": 32, "waist_yaw": 32}
OTHER_MOTORS_SPEED = 37


def simulators(scene: Path, friction: float, **changes: Any) -> list[Simulator]:
    """The simulators of the published ice test's walks, with these changes to their settings."""
    protocol = published_protocol(scene)
    return [protocol.simulator(friction, walk, **changes) for walk in range(WALKS)]


def motor_speed(joint: str) -> float:
    matches = (speed for part, speed in MOTOR_SPEEDS.items() if part in joint)
    return next(matches, OTHER_MOTORS_SPEED)


def fast_walk(policy: ExportedPolicy, robot: Simulator) -> tuple[float, float, float]:
    """The speed and the slide [m/s], and the largest share of a motor's top speed that is used."""
    dofs = [robot.model.joint(name).dofadr[0] for name in policy.joints]
    top_speeds = np.array([motor_speed(name) for name in policy.joints])
    if not started(policy, robot, FAST_COMMAND):
        return 0.0, 0.0, 0.0
    walks, largest_share = [], 0.0
    for _ in range(round(MEASURED / simulator.MAX_TIMESTEP / 2)):
        walks.append(robot.run(policy, 2 * simulator.MAX_TIMESTEP))
        largest_share = max(largest_share, (np.abs(robot.data.qvel[dofs]) / top_speeds).max())
    speed, slide = np.mean([(walk.speed, walk.slide) for walk in walks], axis=0)
    return (0.0 if walks[-1].fell else speed), slide, largest_share


def robustness(policy: ExportedPolicy, scene: Path) -> Table:
    rows, speeds = [], []
    for name, (settings, timestep) in VARIANTS.items():
        robots = simulators(scene, ICE, **settings)
        for robot in robots:  # its first run sets the timestep
            with mock.patch.object(simulator, "MAX_TIMESTEP", timestep):
                robot.run(policy, 0)
        speed, slide, share = np.transpose([fast_walk(policy, robot) for robot in robots])
        speeds.append(speed.mean())
        figures = [
            f"{speeds[-1]:.2f}",
            f"{speeds[-1] / speeds[0]:.0%}",
            f"{1e3 * slide.mean():.0f}",
        ]
        rows.append([name, *figures, f"{share.max():.0%}"])
    header = ["simulation", "speed [m/s]", "share of the first row", "slide [mm/s]"]
    header.append("fastest joint, as a share of its motor's top speed")
    note = (
        f"Means of {WALKS} walks at μ = {ICE} under a command of {FAST_COMMAND:g} m/s. "
        "A fall counts as a speed of 0."
    )
    return Table("Other simulations", header, rows, note)


def steering(policy: ExportedPolicy, scene: Path) -> Table:
    def measured(friction: float, velocity: tuple[float, ...]) -> str:
        walks = []
        for robot in simulators(scene, friction):
            started(policy, robot, 0.0)
            policy.command(*velocity)
            robot.run(policy, SETTLING)
            walks.append(robot.run(policy, MEASURED))
        if any(walk.fell for walk in walks):
            return "falls"
        means = np.mean([(walk.speed, walk.sideways, walk.turn) for walk in walks], axis=0)
        return ", ".join(f"{mean:z.2f}" for mean in means)

    rows = [
        [
            ", ".join(f"{part:g}" for part in velocity),
            measured(GRIP, velocity),
            measured(ICE, velocity),
        ]
        for velocity in COMMANDS
    ]
    header = ["command", f"measured at μ = {GRIP}", f"at μ = {ICE}"]
    note = f"Ahead [m/s], sideways [m/s] and turn [rad/s]. Means of {WALKS} walks."
    return Table("Following commands", header, rows, note)


@command
def main(scene: tyro.conf.Positional[Path], output: Output, policy: str = "ice-ppo") -> None:
    """Measure POLICY, which is a name or a folder, on the G1 of SCENE."""
    controller = ExportedPolicy(policy, scene)
    output.table("ice-ppo-steering", steering(controller, scene))
    output.table("ice-ppo-robustness", robustness(controller, scene))
