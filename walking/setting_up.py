"""From the arguments of `WalkingController` to a robot and a policy."""

import copy
import dataclasses
import itertools
import math
import os
import warnings
from collections.abc import Iterator
from typing import Any

import mujoco
import numpy as np

from ..agents.catalogue import CONTROLLERS, make_policy
from ..agents.names import split_suffixes
from ..agents.stand_in import StandInEnv
from ..baselines.policy import Policy
from ..common import checks
from ..control.pendulum.limits import Limits, in_3d, natural_frequency
from ..control.sensed.tuning import Tuning
from ..envs.task.settings import Task
from ..robots.humanoid.reading import HumanoidSpec
from ..robots.humanoid.whole import WholeRobot
from ..robots.loading import describe, locate, read_robot
from ..robots.reader.anatomy import Anatomy
from ..robots.reader.build import LEAST_ARMATURE
from ..robots.reader.motors import motors_of
from .gait import PilotSettings
from .tuning import FIRM_WAIST, FLAT, LIGHT_PRESS, TUNING

SHORTEST_PERIOD = 1e-4  # [s]
LONGEST_PERIOD = 0.02  # [1/ω]
HIGHEST_START = 0.12  # of the soles above the floor [h]
LIGHT = 0.5  # of `LEAST_ARMATURE`: a leg with less is fragile
IMU_TOLERANCE = 0.01  # [m]: an IMU that is further from where it is expected looks like a slip
# Guesses that no walk can rest on, by a part of their text, and what settles each.
_REFUSED_GUESSES = {
    "heading is a guess": "It might walk backward; give heading under [parts] in a robot.toml",
    "of a foot is missing": (
        "It would balance on the wrong sole; copy that mesh, or give sole_size and sole_offset "
        "under [parts] in a robot.toml"
    ),
}


def read_humanoid(robot: str | os.PathLike[str]) -> HumanoidSpec:
    """The robot, unmeasured: the controller's limits are scaled from its size."""
    name, path = locate(robot)
    spec = read_robot(name, describe(path))
    if not isinstance(spec, HumanoidSpec):
        raise ValueError(f'{name} is planar; give a humanoid in 3D, such as "g1"')
    for guess, (text, remedy) in itertools.product(spec.guesses, _REFUSED_GUESSES.items()):
        if text in guess:
            raise ValueError(f"{name}: {guess}. {remedy}")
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


def fitted(spec: HumanoidSpec, robot: WholeRobot, rolling: bool) -> tuple[Tuning, PilotSettings]:
    """The settings, with what this robot's build and a flat-footed gait ask for."""
    body, pilot, light = TUNING, PilotSettings(), _light_joints(spec, robot)[0] > 0
    top = _top_speed(robot, pilot, light)
    if not rolling:
        pilot, top = pilot._replace(**FLAT), min(top, FLAT["top_ahead"])
    if light:  # such a foot flips if it is loaded before it has landed
        body = body._replace(arc=body.arc._replace(press=LIGHT_PRESS))
    if robot.model.site("pelvis").bodyid[0] != robot.model.jnt_bodyid[0]:
        body = body._replace(gains=body.gains._replace(**FIRM_WAIST))
    return body, pilot._replace(top_ahead=top)


def _top_speed(robot: WholeRobot, settings: PilotSettings, light: bool) -> float:
    """The fastest walk [ωh]. It takes strong hips, arms to swing, and feet that do not rattle."""
    hardware, mechanism = robot.hardware[0], robot.mechanism[0]
    pitching = np.flatnonzero((hardware["leg"] >= 0) & (np.abs(hardware["axes"][:, 1]) > 0.65))
    acceleration = (hardware["torque"][pitching] / robot.model.dof_M0[pitching]).min()
    swing = acceleration / mechanism["omega"] ** 2
    top = settings.top_ahead * min(swing / settings.strong_hips, 1.0) ** 0.75
    able = mechanism["upper"].sum() > 1 and not light
    return float(top if able else min(top, settings.modest_top))


def _light_joints(spec: HumanoidSpec, robot: WholeRobot) -> tuple[int, float]:
    """How many of the legs' joints have too little armature, and how much is enough [kg·m²]."""
    least = LEAST_ARMATURE * spec.limits.mass * spec.limits.height**2
    in_legs = robot.hardware["leg"][0, robot.dofs] >= 0
    return int((in_legs & (robot.model.dof_armature[robot.dofs] < LIGHT * least)).sum()), least


def doubts_of(
    spec: HumanoidSpec, anatomy: Anatomy, robot: WholeRobot, imu: str | None, estimates: bool
) -> Iterator[str]:
    """What in the robot's file may make it fall in a simulator that loads that file.

    The IMU's position matters only if the controller `estimates` the friction.
    """
    tree, (light, least) = anatomy.tree, _light_joints(spec, robot)
    if light:
        in_urdf = (
            "A URDF cannot state it. PyBullet needs none; for MuJoCo, save the model as an MJCF, "
            f'give every joint armature="{least:.2g}" or more there'
        )
        in_mjcf = f'Give every joint armature="{least:.2g}" or more in the MJCF'
        remedy = in_urdf if spec.humanoid.file.file.suffix.lower() == ".urdf" else in_mjcf
        yield (
            f"{light} leg joints of {spec.name} have too little armature for the motors' servos, "
            f"so it may shake or fall. {remedy}, and use that file for both the simulator and "
            "the controller"
        )
    model, root = tree.model, tree.data.body(tree.root)
    sites = [model.site(name) for name in anatomy.gyros]
    tolerance = IMU_TOLERANCE if estimates else math.inf
    on_root = (
        not tree.chain(site.bodyid[0])
        and tree.data.site_xmat[site.id] @ root.xmat > 2.99
        and math.dist(tree.data.site_xpos[site.id], root.xpos) < tolerance
        for site in sites
    )
    if imu is None and sites and not any(on_root):
        yield (
            f"the IMU of {spec.name} is at {sites[0].name}, and the controller expects that of the "
            f'root body; give imu="{sites[0].name}" if you read that one, or else imu="{root.name}"'
        )
    planes = tree.data.geom_xpos[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, 2]
    above = (tree.turn.T @ anatomy.soles[0])[2] - max(planes, default=0.0)
    if model.body_dofnum[tree.root] and above > HIGHEST_START * spec.limits.height:
        yield (
            f"in the pose of {spec.name} the soles are {above:.2f} m above the floor, so it would "
            "drop; lower the root by that much before the first tick"
        )


def hints_for_a_fall(anatomy: Anatomy) -> list[str]:
    model = anatomy.tree.model
    motors = (motor for leg in anatomy.legs for joint in leg for motor in motors_of(model, joint))
    return [
        "Its file's actuators are position servos, which fight the torques; turn them off with "
        "mjDSBL_ACTUATION, and write the torques into qfrc_applied"
    ] * any(model.actuator_biastype[one] and model.actuator_biasprm[one, 1] for one in motors)


def rolls(policy: Any) -> bool:
    """Whether a policy is made for the limits that it is given. An agent knows only flat feet."""
    name = "analytic" if policy is None else policy
    return isinstance(name, str) and split_suffixes(name)[0] in CONTROLLERS


def policy_for(policy: Any, spec: HumanoidSpec, limits: Limits) -> Policy:
    """The policy. One that `rolls` gets these limits and their shortest steps."""
    if isinstance(policy, Policy):
        theirs = policy.limits
        if not in_3d(theirs) or abs(theirs.height / limits.height - 1) > 0.05:
            raise ValueError(
                f"this policy was made for the robot {policy.task.robot}; make it for an env with "
                f"robot={spec.name!r}, or give its name"
            )
        made = copy.deepcopy(policy)
    elif isinstance(name := "analytic" if policy is None else policy, str | os.PathLike):
        if rolls(name):
            spec = dataclasses.replace(
                spec, limits=limits, command=(spec.command[0], limits.min_time)
            )
        task = Task.of(spec, {"revise_steps": True, "friction": (0.2, 0.6)})
        made = make_policy(name, StandInEnv(task))
    else:
        raise TypeError(
            "policy must be a name, a run's folder or what make_policy returns, got "
            f"{checks.shown(policy)}; wrap a model of your own with slippery_biped.as_policy"
        )
    if made.estimator is not None:
        warnings.warn(
            "the policy's friction estimator needs a force sensor in the feet, so the policy gets "
            "the controller's friction instead: its own estimate, or the number that you gave",
            stacklevel=3,
        )
        made.estimator = None
    return made
