"""Inverse kinematics: the pose and the rates with which a walk starts."""

import mujoco
import numpy as np

from ...control.whole_body.workspace import SITES

ITERATIONS = 60
LARGEST_TURN = 0.3  # of a joint in one iteration [rad]
DAMPING = 1e-9


def pose(
    model: mujoco.MjModel,
    data: mujoco.MjData,
    com: np.ndarray,
    right: np.ndarray,
    moving: np.ndarray,
) -> float:
    """From the pose in `data`, put the left sole at the origin and the right one at `right`.

    `com` has two rows: the centre of mass's place and its velocity. The soles are level and at
    rest, the pelvis is upright, and only the coordinates `moving` change. Returns the error left.
    """
    rows, error, change = np.zeros((3, 6, model.nv)), np.zeros((3, 6)), np.zeros(model.nv)
    sites = [model.site(name).id for name in SITES]
    for _ in range(ITERATIONS):
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        for k, site in enumerate(sites):
            mujoco.mj_jacSite(model, data, rows[k, :3], rows[k, 3:], site)
        mujoco.mj_jacSubtreeCom(model, data, rows[2, :3], 1)  # in place of the pelvis's position
        turns = data.site_xmat[sites]
        error[:, 3:] = (turns[:, [5, 6, 1]] - turns[:, [7, 2, 3]]) / 2
        places = [*data.site_xpos[sites[:2]], data.subtree_com[1]]
        error[:, :3] = np.array([np.zeros(3), right, com[0]]) - places
        matrix = rows.reshape(18, -1)[:, moving]
        inverse = np.linalg.solve(matrix.T @ matrix + DAMPING * np.eye(moving.sum()), matrix.T)
        if np.abs(error).max() < 1e-8:
            break
        change[moving] = inverse @ error.ravel()
        share = min(LARGEST_TURN / max(np.abs(change).max(), 1e-12), 1.0)
        mujoco.mj_integratePos(model, data.qpos, change, share)
    data.qvel[:] = 0.0
    data.qvel[moving] = inverse[:, 12:15] @ com[1]
    return float(np.abs(error).max())


def stance_torques(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """What each motor gives to carry the robot on its left foot in this pose, as a pendulum."""
    com, sole = np.zeros((2, 3, model.nv))
    mujoco.mj_jacSubtreeCom(model, data, com, 1)
    mujoco.mj_jacSite(model, data, sole, None, model.site(SITES[0]).id)
    arm = data.subtree_com[1] - data.site(SITES[0]).xpos
    return ((com - sole).T @ arm)[6:] * model.body_subtreemass[1] * -model.opt.gravity[2] / arm[2]
