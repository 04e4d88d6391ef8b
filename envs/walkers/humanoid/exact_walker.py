"""The base class of the MuJoCo humanoid walkers, and the walker that knows its exact state."""

import copy
from typing import Any

import mujoco
import numpy as np

from ....common.record_types import Records
from ....control.whole_body.exact import SWING
from ....control.whole_body.mechanism import make_workspace
from ....control.whole_body.workspace import BASE, Workspace
from ....robots.humanoid.reading import HumanoidSpec
from ....robots.looks import Looks
from ....robots.reader.inverse_kinematics import solve_pose
from ...task.settings import Task
from ..mujoco_walker import MujocoWalker
from ..records import Step, Tick
from .exact_loop import Body, HumanoidConstants, step_bodies
from .metrics import HumanoidTick
from .plant import Plant


class HumanoidWalker(MujocoWalker):
    tick = HumanoidTick
    _loop: Any  # the compiled function that steps the robots

    def stance(self, index: int = 0) -> complex:
        return complex(self.bodies["metrics"]["stance"][index])

    def _motions(self) -> Any:
        return self.bodies["motion"]

    def _walk(self, steps: Records[Step], ids: np.ndarray) -> None:
        ticks = self._run_on_threads(self._loop, steps, ids, True)
        if self.recording:
            self.trace = _trim_trace(ticks, self.model)


class ExactWalker(HumanoidWalker):
    _loop = staticmethod(step_bodies)

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if task.low_level == "planner":
            raise ValueError('low_level="planner" is for planar robots; leave it out')
        assert isinstance(task.robot_spec, HumanoidSpec)
        self.robot = task.robot_spec.humanoid
        super().__init__(task, copy.copy(self.robot.model), Body.zeros(count), threads)
        self._constants = HumanoidConstants(task.limits, task.slip_threshold, self._observes_forces)
        self._has_payload = False

    def landing_error(self, index: int) -> float:
        return abs(self.stance(index) - self.bodies["plan"]["target"][index])

    def looks(self) -> Looks:
        return self.robot.looks()

    def _place(self, steps: Records[Step], ids: np.ndarray) -> None:
        model, height = self.robot.model, self._task.limits.height
        data, legs = mujoco.MjData(model), self.robot.mechanism["upper"][0, : model.nv] == 0
        for i in ids:
            step, motion = steps[i], self._motions()[i]
            data.qpos[:] = self.robot.crouch
            com = [step["x"], -step["y"], height * (1 + SWING.landing_depth)]
            com_velocity = [step["v"], -step["side_speed"], 0]
            right_foot = np.array([step["trailing_foot"], -step["trailing_width"], 0.0])
            solve_pose(model, data, np.array([com, com_velocity]), right_foot, legs)
            data.qpos[2] -= SWING.landing_depth * height
            motion["qpos"][: model.nq], motion["qvel"][: model.nv] = data.qpos, data.qvel
            motion["warmstart"] = 0.0
        if not self._has_payload and steps["load"].any():
            self._has_payload = True
            self._drop_engines()
        self._run_on_threads(step_bodies, steps, ids, False)

    def _engine(
        self, model: mujoco.MjModel, data: mujoco.MjData
    ) -> tuple[tuple[Plant, Workspace], Any]:
        nominal = (model, data)
        if self._has_payload or self._edited:  # the controller keeps the nominal model
            nominal = (copy.copy(self.robot.model), mujoco.MjData(self.robot.model))
            nominal[0].opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT.value
        return (Plant.of(model, data), make_workspace(self.robot.mechanism, *nominal)), nominal


def _trim_trace(ticks: Records[Tick], model: mujoco.MjModel) -> Any:
    """The trace, with the joint arrays cut to this model's sizes."""
    sizes = {"qpos": model.nq, "qvel": model.nv, "torque": model.nv - BASE}
    fields = [
        (name, float, sizes[name]) if name in sizes else (name, ticks.dtype[name])
        for name in HumanoidTick.names
    ]
    trace = np.zeros(len(ticks), fields)
    for name in HumanoidTick.names:
        trace[name] = ticks[name][:, : sizes[name]] if name in sizes else ticks[name]
    return trace
