"""From the arguments of `WalkingController` to a robot and a policy."""

import copy
import dataclasses
import math
import os
import warnings
from typing import Any

from ..agents.catalogue import CONTROLLERS, make_policy
from ..agents.names import split_suffixes
from ..agents.replay import StubEnv
from ..baselines.policy import Policy
from ..common import checks
from ..control.pendulum.limits import Limits, in_3d, natural_frequency
from ..envs.task.settings import Task
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot
from ..robots.loading import describe, locate, read_robot
from ..robots.reader.build import LEAST_ARMATURE

SHORTEST_PERIOD = 1e-4  # [s]
LONGEST_PERIOD = 0.02  # [1/ω]
LIGHT = 0.5  # of `LEAST_ARMATURE`: a leg with less is fragile


def read_humanoid(robot: str | os.PathLike[str]) -> HumanoidSpec:
    """The robot, unmeasured: the controller's limits are scaled from its size."""
    name, path = locate(robot)
    spec = read_robot(name, describe(path))
    if not isinstance(spec, HumanoidSpec):
        raise ValueError(f'{name} is planar; give a humanoid in 3D, such as "g1"')
    if doubts := [*spec.guesses, *(risk.note for risk in spec.risks)]:
        warnings.warn(f"{name}: {'; '.join(doubts)}. A robot.toml can correct a part", stacklevel=3)
    return spec


def checked_period(period: Any, limits: Limits) -> float:
    longest = math.floor(1e4 * LONGEST_PERIOD / natural_frequency(limits)) / 1e4
    if (period := checks.number("period (s)", period, SHORTEST_PERIOD)) > longest:
        raise ValueError(
            f"period must be at most {longest:g} s for this robot, got {period:g}: it would fall; "
            "call tick more often"
        )
    return period


def warn_of_armature(spec: HumanoidSpec, robot: WholeRobot) -> None:
    least = LEAST_ARMATURE * spec.limits.mass * spec.limits.height**2
    in_legs = robot.hardware["leg"][0, robot.dofs] >= 0
    if light := (in_legs & (robot.model.dof_armature[robot.dofs] < LIGHT * least)).sum():
        warnings.warn(
            f"{light} leg joints of {spec.name} have too little armature for the motors' servos, "
            f'so it may shake or fall. Give every joint armature="{least:.2g}" or more in the '
            "MJCF, and use that file for both the simulator and the controller",
            stacklevel=3,
        )


def policy_for(policy: Any, spec: HumanoidSpec, limits: Limits) -> tuple[Policy, float]:
    """The policy, and the step time T* [s] to command it with.

    A controller gets the steering's `limits` and the shortest steps. An agent keeps its own.
    """
    if isinstance(policy, Policy):
        theirs = policy.limits
        if not in_3d(theirs) or abs(theirs.height / limits.height - 1) > 0.05:
            raise ValueError(
                f"this policy was made for the robot {policy.task.robot}; make it for an env with "
                f"robot={spec.name!r}, or give its name"
            )
        made = copy.deepcopy(policy)
    elif isinstance(name := "analytic" if policy is None else policy, str | os.PathLike):
        steered = split_suffixes(os.fspath(name))[0] in CONTROLLERS
        if steered:
            spec = dataclasses.replace(
                spec, limits=limits, command=(spec.command[0], limits.min_time)
            )
        task = Task.of(spec, {"revise_steps": True, "friction": (0.2, 0.6)})
        made = make_policy(name, StubEnv(task.layout.space(), task))
    else:
        raise TypeError(
            "policy must be a name, a run's folder or what make_policy returns, got "
            f"{checks.shown(policy)}; wrap a model of your own with slippery_biped.as_policy"
        )
    if made.estimator is not None:
        warnings.warn(
            "the policy's friction estimator needs a force sensor in the feet, so it is left out; "
            "set controller.friction instead",
            stacklevel=3,
        )
        made.estimator = None
    return made, made.task.command_time
