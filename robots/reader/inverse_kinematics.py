"""Inverse kinematics for the pose and the velocities with which a walk starts."""

import mujoco
import numpy as np

from ...control.whole_body.workspace import BASE, SITES

ITERATIONS = 60
MAX_ANGLE_STEP = 0.3  # the largest change of a joint's angle in one iteration [rad]
DAMPING = 1e-9


def solve_pose(
    model: mujoco.MjModel,
    data: mujoco.MjData,
    com: np.ndarray,
    right: np.ndarray,
    moving: np.ndarray,
) -> float:
    """Change the pose in `data` so that the left sole is at the origin and the right at `right`.

    The rows of `com` are the target position and velocity of the centre of mass. The soles end
    level and at rest, and the pelvis upright. Only the coordinates in the mask `moving` change.
    Returns the largest remaining error.
    """
    jacobians = np.zeros((3, 6, model.nv))
    error = np.zeros((3, 6))
    change = np.zeros(model.nv)
    sites = [model.site(name).id for name in SITES]
    for _ in range(ITERATIONS):
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        for k, site in enumerate(sites):
            mujoco.mj_jacSite(model, data, jacobians[k, :3], jacobians[k, 3:], site)
        # The third position target is the centre of mass, and not the pelvis.
        mujoco.mj_jacSubtreeCom(model, data, jacobians[2, :3], 1)
        orientations = data.site_xmat[sites]
        error[:, 3:] = (orientations[:, [5, 6, 1]] - orientations[:, [7, 2, 3]]) / 2
        positions = [*data.site_xpos[sites[:2]], data.subtree_com[1]]
        error[:, :3] = np.array([np.zeros(3), right, com[0]]) - positions
        jacobian = jacobians.reshape(18, -1)[:, moving]
        inverse = np.linalg.solve(
            jacobian.T @ jacobian + DAMPING * np.eye(moving.sum()), jacobian.T
        )
        if np.abs(error).max() < 1e-8:
            break
        change[moving] = inverse @ error.ravel()
        step_size = min(MAX_ANGLE_STEP / max(np.abs(change).max(), 1e-12), 1.0)
        mujoco.mj_integratePos(model, data.qpos, change, step_size)
    data.qvel[:] = 0.0
    data.qvel[moving] = inverse[:, 12:15] @ com[1]
    return float(np.abs(error).max())


def stance_torques(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """Return the motor torques that carry the robot on its left foot, as an inverted pendulum."""
    com, sole = np.zeros((2, 3, model.nv))
    mujoco.mj_jacSubtreeCom(model, data, com, 1)
    mujoco.mj_jacSite(model, data, sole, None, model.site(SITES[0]).id)
    foot_to_com = data.subtree_com[1] - data.site(SITES[0]).xpos
    levers = ((com - sole).T @ foot_to_com)[BASE:]
    return levers * model.body_subtreemass[1] * -model.opt.gravity[2] / foot_to_com[2]
