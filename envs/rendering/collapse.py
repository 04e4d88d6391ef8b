"""Continues a fall for the video after the episode has ended, on a limp copy of the robot."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ..episodes import Episodes
from ..walkers.protocol import Walker
from .figures import COM_RADIUS
from .recorder import Moment

DURATION = 1.6  # [s]
JOINT_DAMPING = 0.01  # joint damping, as a share of the motor's torque limit per rad/s
MAX_SPEED = 15.0  # the speeds of a diverged simulation are clipped to this [m/s or rad/s]


def collapse(episodes: Episodes, last: Moment, fps: float) -> Iterator[Moment]:
    """Yield the moments that follow the `last` one of an episode that ended in a fall."""
    times = np.arange(1, DURATION * fps) / fps
    walker, limits = episodes.walker, episodes.task.limits
    template = replace(last, push=0.0, safe_range=None)
    if walker.model is not None:
        for time, (qpos, (x, y, z)) in zip(times, _limp_poses(walker, times), strict=True):
            com, lateral = complex(x, z), (y, *last.lateral[1:])
            yield replace(template, time=last.time + time, qpos=qpos, com=com, lateral=lateral)
        return
    speed = np.clip(episodes.steps[0]["v"], -MAX_SPEED, MAX_SPEED)
    resting_height = COM_RADIUS * limits.height
    drop_time = np.sqrt(2 * (last.com.imag - resting_height) / limits.gravity)
    for time, flight_time in zip(times, np.minimum(times, drop_time), strict=True):
        feet = {foot: getattr(last, foot) + speed * flight_time for foot in ("stance", "swing")}
        com = last.com + complex(speed * flight_time, -limits.gravity * flight_time**2 / 2)
        yield replace(template, time=last.time + time, com=com, **feet)


@hidden_from_callbacks()
def _limp_poses(walker: Walker, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    model = copy.copy(walker.looks().model)
    # During a walk only the soles collide with the floor. In a fall every part must.
    model.geom_contype[:] = model.geom_bodyid > 0
    model.body_contype[:] = np.arange(model.nbody) > 0
    model.geom_conaffinity[:] = 1 - model.geom_contype
    model.body_conaffinity[:] = 1 - model.body_contype
    model.geom_friction[:, 0] = 0.5
    model.opt.impratio = 1.0
    model.jnt_limited[:] = 0  # with joint limits, the robot may come to rest on its knees
    data = mujoco.MjData(model)
    data.qpos[:] = np.nan_to_num(walker.data.qpos)
    data.qvel[:] = np.clip(np.nan_to_num(walker.data.qvel), -MAX_SPEED, MAX_SPEED)
    poses = []
    for time in times:
        while data.time < time:
            data.ctrl[:] = -JOINT_DAMPING * model.actuator_ctrlrange[:, 1] * data.qvel[-model.nu :]
            mujoco.mj_step(model, data)
        poses.append((data.qpos.copy(), data.subtree_com[1].copy()))
    return poses
