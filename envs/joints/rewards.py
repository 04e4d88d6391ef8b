"""The terms of a step's reward, and the true state that a critic may see."""

import cmath
import math
from typing import Annotated

import numpy as np

from ...common.compiled import clip, inlined, kernel
from ...common.record_types import Record, Records
from ..exported.observation import AT_REST
from ..scene.physics import Robot
from .events import Episode
from .settings import RewardWeights

SMOOTHING_TIME = 0.2  # the time constant with which the robot's velocity is smoothed [s]
TRACKING_WIDTH = 0.1  # a tracking term is exp(−error² / this) [(m/s)² and (rad/s)²]
# For this long after a push [s], the shaping terms are scaled down, so that staying up comes first.
RECOVERY_TIME, RECOVERY_WEIGHT = 0.8, 0.3
LARGEST_ERROR, LARGEST_SLIDE = 1.5, 0.5  # the penalties stop growing at these [m/s]
IDLE_SPEED = 0.5  # keeps the cost of transport finite at rest [m/s]
LOW_HEIGHT = 0.97  # below this share of its height in the default pose, the robot is crouching
LIMIT_MARGIN, FAST_JOINT = 0.02, 12.0  # [rad], [rad/s]
LOADED, HARD_LANDING = 0.05, 1.5  # a foot's load, as a share of the robot's weight
STANCE_SHARE = 0.56  # the share of the gait's period that each foot should spend on the floor
FOOT_LIFT, SCUFF_HEIGHT = 0.09, 0.04  # as shares of h, the height of the centre of mass


class Joint(Record):
    pose: float  # [rad]
    low: float
    high: float
    posture_weight: float


class Motion(Record):
    """Measurements of the robot's true motion during one step of the env."""

    velocity: complex  # of the centre of mass: ahead + i·to the left [m/s]
    climb: float  # the vertical speed of the centre of mass [m/s]
    turn: float  # [rad/s]
    slide: float  # [m/s]
    power: float  # the motors' power divided by the robot's weight [m/s]
    height: float  # of the centre of mass, as a share of its height in the default pose
    wobble: float  # the rates of roll and of pitch, squared
    target_change: float  # the sum of the squared changes of the joints' targets [rad²]
    phase: float  # of the gait's clock, from 0 to 1
    feet: Annotated[np.ndarray, 2, complex]  # from the centre of mass: ahead + i·left [h]
    foot_heights: Annotated[np.ndarray, 2]  # [h]
    foot_speeds: Annotated[np.ndarray, 2]  # [m/s]


@kernel
def reward_terms(
    joints: Records[Joint],
    angles: np.ndarray,
    rates: np.ndarray,
    episode: Episode,
    robot: Robot,
    motion: Motion,
) -> RewardWeights:
    """Return the unweighted value of each term, in the same tuple type as the weights."""
    metrics = robot.metrics
    error = abs(episode.velocity - episode.goal)
    turn_error = episode.turn - episode.goal_turn
    stands = abs(episode.goal) + abs(episode.goal_turn) < AT_REST and _is_at_rest(episode)
    posture = beyond_limits = too_fast = joint_motion = 0.0
    for k in range(len(joints)):
        joint, angle = joints[k], angles[k]
        posture += joint.posture_weight * (angle - joint.pose) ** 2
        beyond_limits += max(
            joint.low + LIMIT_MARGIN - angle, angle - joint.high + LIMIT_MARGIN, 0.0
        )
        too_fast += max(abs(rates[k]) - FAST_JOINT, 0.0)
        joint_motion += rates[k] ** 2

    impact = scuffing = on_time = too_low = 0.0
    for foot in range(2):
        load, height = metrics.loads[foot], motion.foot_heights[foot]
        lift = 0.0 if stands else _planned_lift(motion.phase + 0.5 * foot)
        impact += max(load - HARD_LANDING, 0.0)
        scuffing += motion.foot_speeds[foot] * clip(1 - height / SCUFF_HEIGHT, 0.0, 1.0)
        on_time += 0.5 if (load > LOADED) == (lift == 0) else 0.0
        too_low += max(lift - height / FOOT_LIFT, 0.0)
    both_down = min(metrics.loads[0], metrics.loads[1]) > LOADED
    standing = 0.5 + 0.5 / (1 + joint_motion / len(joints)) if stands and both_down else 0.0
    flight = 1.0 if max(metrics.loads[0], metrics.loads[1]) < LOADED else 0.0
    fall = 1.0 if metrics.fell else 0.0
    return RewardWeights(
        alive=1.0,
        fall=fall,
        speed_tracking=math.exp(-(error**2) / TRACKING_WIDTH),
        speed_error=min(error, LARGEST_ERROR),
        turn_tracking=math.exp(-(turn_error**2) / TRACKING_WIDTH),
        slide=min(motion.slide, LARGEST_SLIDE),
        power=motion.power / (IDLE_SPEED + abs(episode.goal)),
        tilt=metrics.tilt**2,
        wobble=motion.wobble,
        crouch=max(LOW_HEIGHT - motion.height, 0.0),
        posture=posture,
        target_rate=motion.target_change,
        joint_limits=beyond_limits,
        joint_speed=too_fast,
        leg_contact=min(metrics.self_contact / LOADED, 1.0),
        impact=impact,
        flight=flight,
        scuffing=scuffing,
        standing=standing,
        contact_timing=on_time,
        foot_clearance=too_low,
    )


@kernel
def total_reward(terms: RewardWeights, weights: RewardWeights, episode: Episode) -> float:
    """The weighted sum. Only a fall makes it negative, so falling early never pays."""
    alive, fall, others = weights.alive, terms.fall * weights.fall, 0.0
    for k in range(2, len(terms)):
        others += terms[k] * weights[k]
    share = RECOVERY_WEIGHT if episode.since_push < RECOVERY_TIME else 1.0
    return max(alive + share * others, 0.0) + fall


@inlined
def _is_at_rest(episode: Episode) -> bool:
    command = episode.command
    return math.sqrt(command[0] ** 2 + command[1] ** 2 + command[2] ** 2) < AT_REST


@inlined
def _planned_lift(phase: float) -> float:
    """How high a foot should be at this phase of the gait's clock, from 0 to 1."""
    return math.sin(math.pi * max(phase % 1 - STANCE_SHARE, 0.0) / (1 - STANCE_SHARE))


STATE_NAMES = (
    *("friction", "since_push", "delay", "height", "climb", "slide", "clock_y", "clock_turn"),
    *("speed_x", "speed_y", "turn", "mean_speed_x", "mean_speed_y", "mean_turn"),
    *("goal_x", "goal_y", "goal_turn", "command_x", "command_y", "command_turn"),
    *(
        f"{side}_{name}"
        for side in ("left", "right")
        for name in ("x", "y", "height", "speed", "load", "patch")
    ),
)
"""The first entries of the true state. Mirroring negates those whose names end in y or turn.

`clock_y` and `clock_turn` are the gait phase's cosine and sine. The `mean_` entries are the
smoothed velocity minus the goal.
"""


@kernel
def write_state(episode: Episode, robot: Robot, motion: Motion, state: np.ndarray) -> None:
    """Write the values of `STATE_NAMES`, each scaled to about unit size."""
    clock, command = cmath.rect(1.5, math.tau * motion.phase), episode.command
    values = (
        math.log(episode.friction / 0.2),
        2 * math.exp(-episode.since_push / RECOVERY_TIME),
        robot.delay / 2,
        15 * (motion.height - 1),
        4 * motion.climb,
        5 * min(motion.slide, LARGEST_SLIDE),
        clock.real,
        clock.imag,
        2 * motion.velocity.real,
        4 * motion.velocity.imag,
        motion.turn,
        4 * (episode.velocity - episode.goal).real,
        4 * (episode.velocity - episode.goal).imag,
        2 * (episode.turn - episode.goal_turn),
        2 * episode.goal.real,
        4 * episode.goal.imag,
        2 * episode.goal_turn,
        2 * command[0],
        4 * command[1],
        2 * command[2],
    )
    for k in range(len(values)):
        state[k] = values[k]
    patch, metrics = robot.patch, robot.metrics
    for foot in range(2):
        along = ((episode.feet[foot] - patch.start) * cmath.exp(-1j * patch.heading)).real
        on_patch = patch.friction > 0 and patch.foot == foot and 0 <= along <= patch.length
        first = len(values) + 6 * foot
        state[first], state[first + 1] = 5 * motion.feet[foot].real, 5 * motion.feet[foot].imag
        state[first + 2] = motion.foot_heights[foot] / FOOT_LIFT
        state[first + 3] = motion.foot_speeds[foot]
        state[first + 4] = 2 * min(metrics.loads[foot], HARD_LANDING)
        state[first + 5] = math.log(episode.friction / patch.friction) if on_patch else 0.0
