"""The paper's joint planner (section 6.4): quintic trajectories by nonlinear optimisation.

Each of the six quintics starts at the measured angle and rate, which leaves it four unknowns. Time
is scaled by the step's duration T, and cost and constraints are made dimensionless with h and g.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ...common.compiled import compiled
from ..pendulum.flow import flow
from .dynamics import LegMotion, centre_of_pressure, floor_wrench
from .kinematics import LEFT, Point, Pose, pose_of, set_upright_pose
from .morphology import Morphology
from .plan import Body, swing_height
from .tracking import COORDINATES, QUINTIC_TERMS, Planning, pinned_motion, quintic

# The paper's cost leaves the torso and the height free in mid-step, so it has many minima. A small
# penalty on the distance from the smoothest guess selects one of them.
TIE_BREAK = 1e-5
COST_SCALE = 1e3  # the solver's tolerance applies to the scaled cost
SOLE_CHECKS = 19  # instants of a step at which the centre of pressure is constrained
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class JointPlan(NamedTuple):
    quintics: np.ndarray  # a row of coefficients for each of the six angles, with time in seconds
    violation: float  # the largest constraint violation; the robot tracks the plan regardless


class _Goal(NamedTuple):
    length: float
    time: float
    x: float  # (x, v) is the pendulum's state at the end of the step
    v: float


class _Instant(NamedTuple):
    pose: Pose  # with the stance sole at the origin
    acceleration: float  # forward acceleration of the centre of mass [m/s²]
    pressure_centre: float


def plan_joints(
    morphology: Morphology, body: Body, length: float, time: float, planning: Planning
) -> JointPlan:
    """Plan the step from the robot's current state."""
    pose = pose_of(morphology, body["qpos"], body["qvel"], body["side"])
    x = (pose.com.position - pose.stance.sole.position).real
    omega = math.sqrt(morphology.gravity / morphology.height)
    goal = _Goal(length, time, *flow(omega, x, pose.com.velocity.real, time))
    start = _angles(pose) * [1, time]
    guess = _cubic_guess(morphology, start, goal)

    def quintics(unknowns: np.ndarray) -> np.ndarray:
        return np.hstack([start, unknowns.reshape(COORDINATES, -1)]) / time ** np.arange(
            QUINTIC_TERMS
        )

    @functools.lru_cache(maxsize=64)
    def evaluate(key: bytes) -> tuple[float, np.ndarray, np.ndarray]:
        planned = quintics(np.frombuffer(key))
        equalities, slack = _constraints(morphology, planned, goal)
        if planning.half_sole < math.inf:
            slack = np.r_[slack, _sole_slack(morphology, planned, time, planning.half_sole)]
        return _cost(morphology, planned, goal, planning.heel_weight), equalities, slack

    def objective(unknowns: np.ndarray) -> float:
        cost = evaluate(unknowns.tobytes())[0]
        return COST_SCALE * (cost + TIE_BREAK * np.sum((unknowns - guess) ** 2))

    with np.errstate(all="ignore"):  # an unreachable step has no solution, and ends as a fall
        solution = minimize(
            objective,
            guess,
            method="SLSQP",
            constraints=[
                {"type": "eq", "fun": lambda unknowns: evaluate(unknowns.tobytes())[1]},
                {"type": "ineq", "fun": lambda unknowns: evaluate(unknowns.tobytes())[2]},
            ],
            options={"maxiter": 200, "ftol": 1e-7},
        ).x
    solution = solution if np.isfinite(solution).all() else guess
    _, equalities, slack = evaluate(solution.tobytes())
    return JointPlan(quintics(solution), max(np.abs(equalities).max(), -slack.min()))


def _angles(pose: Pose) -> np.ndarray:
    """Return a row with the angle and the rate for each of the six coordinates."""
    stance, swing = pose.stance, pose.swing
    links = (stance.shank, stance.thigh, pose.torso, swing.thigh, swing.shank, swing.foot)
    return np.array([(link.angle, link.rate) for link in links])


def _cubic_guess(morphology: Morphology, start: np.ndarray, goal: _Goal) -> np.ndarray:
    """Return the unknowns of the cubics that end in the goal's upright pose."""
    qpos, qvel = np.zeros((2, 9))
    com = Point(complex(goal.x, morphology.height), complex(goal.v))
    set_upright_pose(morphology, com, 0j, complex(goal.length), LEFT, qpos, qvel)
    end = _angles(pose_of(morphology, qpos, qvel, LEFT)) * [1, goal.time]
    gap, change = end[:, 0] - start.sum(axis=1), end[:, 1] - start[:, 1]
    return np.column_stack([3 * gap - change, change - 2 * gap, 0 * gap, 0 * gap]).ravel()


@compiled
def _cost(morphology: Morphology, quintics: np.ndarray, goal: _Goal, heel_weight: float) -> float:
    """The paper's cost J: ẍ should be ω²x, and the swing heel should follow its path."""
    total = 0.0
    for node in range(len(_NODES)):
        phase = (_NODES[node] + 1) / 2
        instant = _instant(morphology, quintics, phase * goal.time)
        x = instant.pose.com.position.real
        pendulum_error = instant.acceleration / morphology.gravity - x / morphology.height
        swing = instant.pose.swing
        heel = swing.sole.position.imag + morphology.heel * math.sin(swing.foot.angle)
        heel_error = (heel - swing_height(morphology, phase)) / morphology.height
        total += _WEIGHTS[node] / 2 * (pendulum_error**2 + heel_weight * heel_error**2)
    return total


@compiled
def _constraints(
    morphology: Morphology, quintics: np.ndarray, goal: _Goal
) -> tuple[np.ndarray, np.ndarray]:
    """Return the paper's equality constraints (groups 1 to 7) and inequalities (8, as ≥ 0)."""
    h, time = morphology.height, goal.time
    first, last = _instant(morphology, quintics, 0.0), _instant(morphology, quintics, time)
    middle = _instant(morphology, quintics, time / 2).pose
    end = last.pose
    sole, com = end.swing.sole, end.com
    equalities = (
        (sole.position.real - goal.length) / h,  # 1: the swing sole lands on its target
        (sole.position.imag - swing_height(morphology, 1.0)) / h,
        sole.velocity.real * time / h,  # 2: the swing sole lands at rest
        sole.velocity.imag * time / h,
        (com.position.real - goal.x) / h,  # 3: the centre of mass ends as the pendulum does
        (com.velocity.real - goal.v) * time / h,
        com.position.imag / h - 1,  # 4: the centre of mass ends at height h
        com.velocity.imag * time / h,
        first.pressure_centre / h,  # 5: the centre of pressure starts and ends at the ankle
        last.pressure_centre / h,
        end.swing.foot.angle,  # 6: the swing sole lands level
        end.swing.foot.rate * time,
        end.torso.angle,  # 7: the torso ends upright
        end.torso.rate * time,
    )
    legs = (middle.stance, middle.swing, end.stance, end.swing)  # 8: knees bend one way
    return np.array(equalities), np.array([leg.thigh.angle - leg.shank.angle for leg in legs])


@compiled
def _sole_slack(
    morphology: Morphology, quintics: np.ndarray, time: float, half_sole: float
) -> np.ndarray:
    """Return the distances from the centre of pressure to both ends of the sole, over the step."""
    slack = np.empty(2 * SOLE_CHECKS)
    for k in range(SOLE_CHECKS):
        centre = _instant(morphology, quintics, time * (k + 1) / (SOLE_CHECKS + 1)).pressure_centre
        slack[2 * k], slack[2 * k + 1] = half_sole - centre, half_sole + centre
    return slack / morphology.height


@compiled
def _instant(morphology: Morphology, quintics: np.ndarray, time: float) -> _Instant:
    angles = np.empty((3, COORDINATES))  # values, rates and accelerations
    for j in range(COORDINATES):
        angles[0, j], angles[1, j], angles[2, j] = quintic(quintics[j], time)
    state = np.zeros((2, 9))
    for order in range(2):
        shank, thigh, torso, swing_thigh, swing_shank, swing_foot = angles[order]
        joints = (torso, thigh - torso, shank - thigh, -shank)
        swing = (swing_thigh - torso, swing_shank - swing_thigh, swing_foot - swing_shank)
        for j, value in enumerate(joints + swing):
            state[order, 2 + j] = value
    for order, offset in enumerate(pose_of(morphology, state[0], state[1], LEFT).stance.sole):
        state[order, 0], state[order, 1] = -offset.real, -offset.imag
    pose = pose_of(morphology, state[0], state[1], LEFT)

    shank, thigh, torso, swing_thigh, swing_shank, swing_foot = angles[2]
    stance = LegMotion(thigh, shank, 0.0)
    swing_motion = LegMotion(swing_thigh, swing_shank, swing_foot)
    floor = floor_wrench(morphology, pose, pinned_motion(pose, torso, stance, swing_motion))
    return _Instant(pose, floor.force.real / morphology.mass, centre_of_pressure(floor))
