"""The rest of a fall, for the film alone: the episode has ended, and a copy goes down limp."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ..episodes import Episodes
from ..walkers.protocol import Walker
from .film import Moment

DURATION = 1.6  # [s]
JOINT_DRAG = 0.01  # of a motor's limit, for each rad/s
FASTEST = 15.0  # [m/s or rad/s]: a simulation that ran away is slowed to this


def collapse(episodes: Episodes, last: Moment, fps: float) -> Iterator[Moment]:
    """The moments that follow the `last` one of an episode that ended in a fall."""
    times = np.arange(1, DURATION * fps) / fps
    walker, limits = episodes.walker, episodes.task.limits
    still = replace(last, push=0.0, safe_range=None)
    if walker.model is not None:
        for time, (qpos, (x, y, z)) in zip(times, _limp_poses(walker, times), strict=True):
            sides = (y, *last.sides[1:])
            yield replace(still, time=last.time + time, qpos=qpos, com=complex(x, z), sides=sides)
        return
    speed, resting = np.clip(episodes.steps[0]["v"], -FASTEST, FASTEST), 0.13 * limits.height
    drop = np.sqrt(2 * (last.com.imag - resting) / limits.gravity)
    for time, flown in zip(times, np.minimum(times, drop), strict=True):
        feet = {foot: getattr(last, foot) + speed * flown for foot in ("stance", "swing")}
        com = last.com + complex(speed * flown, -limits.gravity * flown**2 / 2)
        yield replace(still, time=last.time + time, com=com, **feet)


@hidden_from_callbacks()
def _limp_poses(walker: Walker, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    model = copy.copy(walker.looks().model)
    # In walking only the soles meet the floor. Now every part does.
    model.geom_contype[:] = model.geom_bodyid > 0
    model.body_contype[:] = np.arange(model.nbody) > 0
    model.geom_conaffinity[:] = 1 - model.geom_contype
    model.body_conaffinity[:] = 1 - model.body_contype
    model.geom_friction[:, 0], model.opt.impratio = 0.5, 1.0
    model.jnt_limited[:] = 0  # or it may come to rest on its knees
    data = mujoco.MjData(model)
    data.qpos[:] = np.nan_to_num(walker.data.qpos)
    data.qvel[:] = np.clip(np.nan_to_num(walker.data.qvel), -FASTEST, FASTEST)
    poses = []
    for time in times:
        while data.time < time:
            data.ctrl[:] = -JOINT_DRAG * model.actuator_ctrlrange[:, 1] * data.qvel[-model.nu :]
            mujoco.mj_step(model, data)
        poses.append((data.qpos.copy(), data.subtree_com[1].copy()))
    return poses
