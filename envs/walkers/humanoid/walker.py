"""Any number of MuJoCo humanoids."""

import copy
from typing import Any

import mujoco
import numpy as np

from ....common.records import Records
from ...control.exact import Gains
from ...control.records import BASE, Addresses, Body, Frame, HumanoidTick, Work
from ...control.swing import PRESS
from ...native import address_of
from ...reader.posing import pose
from ...task.settings import Task
from ..mujoco_walker import MujocoWalker
from ..protocol import Looks
from ..records import Step
from .robot import HumanoidSpec
from .stepping import Engine, HumanoidConstants, step_bodies


class HumanoidWalker(MujocoWalker):
    tick = HumanoidTick

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if not hasattr(mujoco, "mju_QP"):
            raise ImportError(
                f"a humanoid's controller needs MuJoCo 4.1 or later, got {mujoco.__version__}; "
                'run: pip install "mujoco>=4.1"'
            )
        if task.low_level != "realtime":
            raise ValueError(f"low_level={task.low_level!r} is for planar robots; leave it out")
        assert isinstance(task.robot_spec, HumanoidSpec)
        self.robot = task.robot_spec.humanoid
        super().__init__(task, copy.copy(self.robot.model), Body.zeros(count), threads)
        self._constants = HumanoidConstants(
            task.limits, Gains(), task.slip_threshold, self._observes_forces
        )
        self._loaded = False

    def stance(self, index: int = 0) -> complex:
        return complex(self.bodies["stance"][index])

    def landing_error(self, index: int) -> float:
        return abs(self.stance(index) - self.bodies["target"][index])

    def looks(self) -> Looks:
        return self.robot.looks()

    def _place(self, steps: Records[Step], ids: np.ndarray) -> None:
        model, height = self.robot.model, self._task.limits.height
        data = mujoco.MjData(model)
        for i in ids:
            step, body = steps[i], self.bodies[i]
            data.qpos[:] = self.robot.crouch
            com = [
                [step["x"], -step["y"], height * (1 + PRESS)],
                [step["v"], -step["side_speed"], 0],
            ]
            right = np.array([step["trailing_foot"], -step["trailing_width"], 0.0])
            pose(
                model, data, np.array(com), right, self.robot.mechanism["upper"][0, : model.nv] == 0
            )
            data.qpos[2] -= PRESS * height
            body["qpos"][: model.nq], body["qvel"][: model.nv] = data.qpos, data.qvel
            body["warmstart"] = 0.0
        if not self._loaded and steps["load"].any():
            self._loaded = True
            self._drop_engines()
        self._share(step_bodies, steps, ids, False)

    def _walk(self, steps: Records[Step], ids: np.ndarray) -> None:
        ticks = self._share(step_bodies, steps, ids, True)
        if self.recording:
            sizes = {"qpos": self.model.nq, "qvel": self.model.nv, "torque": self.model.nv - BASE}
            fields = [
                (name, float, sizes[name]) if name in sizes else (name, ticks.dtype[name])
                for name in HumanoidTick.names
            ]
            self.trace = np.zeros(len(ticks), fields)  # type: ignore[assignment]
            for name in HumanoidTick.names:
                self.trace[name] = ticks[name][:, : sizes[name]] if name in sizes else ticks[name]

    def _engine(self, model: mujoco.MjModel, data: mujoco.MjData) -> tuple[Engine, Any]:
        known = (model, data)
        if self._loaded or self._edited:  # the controller knows only the robot's file
            known = (copy.copy(self.robot.model), mujoco.MjData(self.robot.model))
            known[0].opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT.value
        work = Work.zeros(1)
        work["identity"][0, : model.nv**2] = np.eye(model.nv).ravel()
        simulations = (_addresses(model, data), _addresses(*known))
        return Engine(
            self.robot.mechanism, *simulations, Frame.zeros(4), work, model.opt.timestep
        ), known


def _addresses(model: mujoco.MjModel, data: mujoco.MjData) -> Records[Addresses]:
    found = Addresses.zeros(1)
    found["model"], found["data"] = address_of(model), address_of(data)
    for name in Addresses.names[2:]:
        found[name] = getattr(model if hasattr(model, name) else data, name).ctypes.data
    return found
