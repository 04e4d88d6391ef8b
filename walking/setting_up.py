"""Turns the arguments of `WalkingController` into a robot, its settings and a policy."""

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
from ..robots.loading import locate, read_robot, robot_file_at
from ..robots.reader.anatomy import Anatomy
from ..robots.reader.build import MIN_ARMATURE
from ..robots.reader.motors import motors_of
from .gait import PlannerSettings
from .tuning import FLAT_FOOT_SETTINGS, LOW_ARMATURE_LANDING_DEPTH, STIFF_WAIST_GAINS, TUNING

MIN_PERIOD = 1e-4  # [s]
MAX_PERIOD = 0.02  # [1/ω]
MAX_INITIAL_CLEARANCE = 0.12  # of the soles above the floor [h]
LOW_ARMATURE_SHARE = 0.5  # of `MIN_ARMATURE`: a leg joint with less may chatter
MAX_HEIGHT_MISMATCH = 0.05  # between the robot and the one that a policy was made for, as a share
IMU_TOLERANCE = 0.01  # [m]: an IMU that is further from where it is expected looks like a slip
# A robot is refused if a note on what the importer guessed contains a key. Its value is the remedy.
_REFUSED_GUESSES = {
    "heading is a guess": "It might walk backward; give heading under [parts] in a robot.toml",
    "of a foot is missing": (
        "It would balance on the wrong sole; copy that mesh, or give sole_size and sole_offset "
        "under [parts] in a robot.toml"
    ),
}


def read_humanoid(robot: str | os.PathLike[str]) -> HumanoidSpec:
    """Read the robot. Its limits are scaled from its size, and not measured in trial walks."""
    name, path = locate(robot)
    spec = read_robot(name, robot_file_at(path))
    if not isinstance(spec, HumanoidSpec):
        raise ValueError(f'{name} is planar; give a humanoid in 3D, such as "g1"')
    for guess, (text, remedy) in itertools.product(spec.guesses, _REFUSED_GUESSES.items()):
        if text in guess:
            raise ValueError(f"{name}: {guess}. {remedy}")
    if notes := [*spec.guesses, *(risk.note for risk in spec.risks)]:
        warnings.warn(f"{name}: {'; '.join(notes)}. A robot.toml can correct this", stacklevel=3)
    return spec


def checked_period(period: Any, limits: Limits) -> float:
    longest = math.floor(1e4 * MAX_PERIOD / natural_frequency(limits)) / 1e4
    if (period := checks.number("period (s)", period, MIN_PERIOD)) > longest:
        raise ValueError(
            f"period must be at most {longest:g} s for this robot, got {period:g}: it would fall; "
            "call tick more often"
        )
    return period


def settings_for(
    spec: HumanoidSpec, robot: WholeRobot, rolling: bool
) -> tuple[Tuning, PlannerSettings]:
    """The controller's gains and the planner's settings, adapted to this robot and this gait."""
    tuning, settings = TUNING, PlannerSettings()
    low_armature = _count_low_armature(spec, robot)[0] > 0
    speed = _top_speed(robot, settings, low_armature)
    if not rolling:
        settings = settings._replace(**FLAT_FOOT_SETTINGS)
        speed = min(speed, settings.max_forward_speed)
    if low_armature:  # such a foot flips if it is loaded before it has landed
        swing = tuning.swing._replace(landing_depth=LOW_ARMATURE_LANDING_DEPTH)
        tuning = tuning._replace(swing=swing)
    root = robot.model.jnt_bodyid[0]
    if root != robot.model.site("pelvis").bodyid[0]:
        tuning = tuning._replace(gains=tuning.gains._replace(**STIFF_WAIST_GAINS))
    return tuning, settings._replace(max_forward_speed=speed)


def _top_speed(robot: WholeRobot, settings: PlannerSettings, low_armature: bool) -> float:
    """The top speed [ωh]. Full speed needs strong hips, arms to swing, and no rattling feet."""
    hardware, mechanism = robot.hardware[0], robot.mechanism[0]
    pitch_dofs = np.flatnonzero((hardware["leg"] >= 0) & (np.abs(hardware["axes"][:, 1]) > 0.65))
    acceleration = (hardware["max_torque"][pitch_dofs] / robot.model.dof_M0[pitch_dofs]).min()
    strength = acceleration / mechanism["omega"] ** 2 / settings.full_speed_leg_acceleration
    speed = settings.max_forward_speed * min(strength, 1.0) ** 0.75
    full_speed = mechanism["upper"].sum() > 1 and not low_armature
    return float(speed if full_speed else min(speed, settings.reduced_max_speed))


def _count_low_armature(spec: HumanoidSpec, robot: WholeRobot) -> tuple[int, float]:
    """How many of the legs' joints have too little armature, and how much is enough [kg·m²]."""
    min_armature = MIN_ARMATURE * spec.limits.mass * spec.limits.height**2
    in_legs = robot.hardware["leg"][0, robot.dofs] >= 0
    is_low = robot.model.dof_armature[robot.dofs] < LOW_ARMATURE_SHARE * min_armature
    return int((in_legs & is_low).sum()), min_armature


def file_warnings(
    spec: HumanoidSpec,
    anatomy: Anatomy,
    robot: WholeRobot,
    imu: str | None,
    estimates_friction: bool,
) -> Iterator[str]:
    """Warnings about anything in the robot's file that may make it fall in a simulator.

    The IMU's position matters only if the controller estimates the friction.
    """
    count, min_armature = _count_low_armature(spec, robot)
    if count:
        in_urdf = (
            "A URDF cannot state it. PyBullet needs none; for MuJoCo, save the model as an MJCF, "
            f'give every joint armature="{min_armature:.2g}" or more there'
        )
        in_mjcf = f'Give every joint armature="{min_armature:.2g}" or more in the MJCF'
        remedy = in_urdf if spec.humanoid.file.file.suffix.lower() == ".urdf" else in_mjcf
        yield (
            f"{count} leg joints of {spec.name} have too little armature for the motors' servos, "
            f"so it may shake or fall. {remedy}, and use that file for both the simulator and "
            "the controller"
        )
    tree = anatomy.tree
    model, root = tree.model, tree.data.body(tree.root)
    sites = [model.site(name) for name in anatomy.gyros]
    tolerance = IMU_TOLERANCE if estimates_friction else math.inf
    on_root = (
        not tree.chain(site.bodyid[0])
        and tree.data.site_xmat[site.id] @ root.xmat > 2.99  # the trace is 3 if they are aligned
        and math.dist(tree.data.site_xpos[site.id], root.xpos) < tolerance
        for site in sites
    )
    if imu is None and sites and not any(on_root):
        yield (
            f"the IMU of {spec.name} is at {sites[0].name}, and the controller expects that of the "
            f'root body; give imu="{sites[0].name}" if you read that one, or else imu="{root.name}"'
        )
    planes = tree.data.geom_xpos[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, 2]
    clearance = (tree.rotation.T @ anatomy.soles[0])[2] - max(planes, default=0.0)
    if model.body_dofnum[tree.root] and clearance > MAX_INITIAL_CLEARANCE * spec.limits.height:
        yield (
            f"in the pose of {spec.name} the soles are {clearance:.2f} m above the floor, so it "
            "would drop; lower the root by that much before the first tick"
        )


def fall_hints(anatomy: Anatomy) -> Iterator[str]:
    model = anatomy.tree.model
    motors = (motor for leg in anatomy.legs for joint in leg for motor in motors_of(model, joint))
    if any(model.actuator_biastype[motor] and model.actuator_biasprm[motor, 1] for motor in motors):
        yield (
            "Its file's actuators are position servos, which fight the torques; turn them off with "
            "mjDSBL_ACTUATION, and write the torques into qfrc_applied"
        )


def supports_rolling_gait(policy: Any) -> bool:
    """Whether the policy is a built-in controller, which adapts to any limits. Agents do not."""
    name = "analytic" if policy is None else policy
    return isinstance(name, str) and split_suffixes(name)[0] in CONTROLLERS


def resolve_policy(policy: Any, spec: HumanoidSpec, limits: Limits) -> Policy:
    """Make or copy the policy. A built-in controller gets these limits and the shortest steps."""
    policy = "analytic" if policy is None else policy
    if isinstance(policy, Policy):
        if (
            not in_3d(policy.limits)
            or abs(policy.limits.height / limits.height - 1) > MAX_HEIGHT_MISMATCH
        ):
            raise ValueError(
                f"this policy was made for the robot {policy.task.robot}; make it for an env with "
                f"robot={spec.name!r}, or give its name"
            )
        resolved = copy.deepcopy(policy)
    elif isinstance(policy, str | os.PathLike):
        if supports_rolling_gait(policy):
            command = (spec.command[0], limits.min_time)
            spec = dataclasses.replace(spec, limits=limits, command=command)
        task = Task.of(spec, {"revise_steps": True, "friction": (0.2, 0.6)})
        resolved = make_policy(policy, StandInEnv(task))
    else:
        raise TypeError(
            "policy must be a name, a run's folder or what make_policy returns, got "
            f"{checks.shown(policy)}; wrap a model of your own with slippery_biped.as_policy"
        )
    if resolved.estimator is not None:
        warnings.warn(
            "the policy's friction estimator needs a force sensor in the feet, so the policy gets "
            "the controller's friction instead: its own estimate, or the number that you gave",
            stacklevel=3,
        )
        resolved.estimator = None
    return resolved
