"""The controller's own kinematics and dynamics, against MuJoCo's."""

import copy

import mujoco
import numpy as np
import pytest

from slippery_biped.control.planar.dynamics import (
    LegMotion,
    Motion,
    floor_wrench,
    write_torques,
)
from slippery_biped.control.planar.kinematics import LEFT, Point, pose_of, set_upright_pose
from slippery_biped.control.planar.morphology import leg_reach
from slippery_biped.robots.loading import load_robot

pytestmark = pytest.mark.parametrize("robot", ["biped", "nao"])


def planar(vector):
    return complex(vector[0], vector[2])


@pytest.mark.parametrize("side", [0, 1])
def test_pose_and_inverse_dynamics_match_mujoco(robot, side):
    model, morphology, rng = (
        copy.copy(load_robot(robot).model),
        load_robot(robot).morphology,
        np.random.default_rng(0),
    )
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    data, foot = mujoco.MjData(model), model.body(["left_foot", "right_foot"][side]).id
    for _ in range(20):
        data.qpos, data.qvel, acceleration = rng.normal(0, [[0.3], [1], [1]], (3, 9))
        mujoco.mj_forward(model, data)
        mujoco.mj_subtreeVel(model, data)
        pose = pose_of(morphology, data.qpos, data.qvel, side)
        assert pose.com.position == pytest.approx(planar(data.subtree_com[1]))
        assert pose.com.velocity == pytest.approx(planar(data.subtree_linvel[1]))
        assert pose.stance.ankle.position == pytest.approx(planar(data.xpos[foot]))

        legs = [
            LegMotion(*acceleration[2] + np.cumsum(leg)) for leg in acceleration[3:].reshape(2, 3)
        ]
        motion = Motion(complex(*acceleration[:2]), acceleration[2], legs[side], legs[1 - side])
        floor, torques = floor_wrench(morphology, pose, motion), np.zeros(6)
        strong = {
            n: getattr(morphology, n)._replace(max_torque=1e9) for n in ("thigh", "shank", "foot")
        }
        write_torques(morphology._replace(**strong), pose, motion, side, torques)
        applied, sole = np.r_[0, 0, 0, torques], pose.stance.sole.position
        force, moment = [floor.force.real, 0, floor.force.imag], [0, -floor.moment, 0]
        mujoco.mj_applyFT(model, data, force, moment, [sole.real, 0, sole.imag], foot, applied)
        data.qacc = acceleration
        mujoco.mj_inverse(model, data)
        assert applied == pytest.approx(data.qfrc_inverse, abs=1e-8)


def test_the_legs_are_mirror_images(robot):
    model = copy.copy(load_robot(robot).model)
    for part in ("thigh", "shank", "foot"):
        left, right = model.body(f"left_{part}"), model.body(f"right_{part}")
        assert (left.pos * [1, -1, 1] == right.pos).all()
        for field in ("mass", "inertia", "ipos"):
            assert (getattr(left, field) == getattr(right, field)).all()
    assert (model.jnt_range[3:6] == model.jnt_range[6:]).all()
    assert (model.actuator_ctrlrange[:3] == model.actuator_ctrlrange[3:]).all()
    assert model.nu == 6 and model.neq == 0
    assert model.body_mass.sum() == pytest.approx({"biped": 50, "nao": 5.305}[robot])


def test_leg_reach_is_where_the_knees_go_straight(robot):
    morphology, reach = (
        load_robot(robot).morphology,
        leg_reach(load_robot(robot).morphology),
    )
    knees = []
    for share in (0.95, 1.01):
        qpos, qvel, com = np.zeros(9), np.zeros(9), Point(1j * morphology.height, 0j)
        set_upright_pose(
            morphology, com, complex(share * reach), complex(-share * reach), LEFT, qpos, qvel
        )
        knees.append(np.abs(qpos[[4, 7]]).min())
    assert knees[0] > 0.1 and knees[1] < 0.05
