"""The walker for a batch of planar bipeds in MuJoCo."""

import copy

import mujoco
import numpy as np

from ....common.record_types import Records
from ....control.planar.kinematics import pose_of
from ....control.planar.plan import Body
from ....control.planar.tracking import QUINTIC_TERMS, Planning
from ....robots.planar.reading import PlanarSpec
from ...task.settings import Task
from ..mujoco_walker import MujocoWalker
from ..records import Step
from .engine import Engine, engine_of
from .simulation import PlanarConstants, start_bodies, step_bodies

_NO_QUINTICS = np.zeros((0, QUINTIC_TERMS))


class PlanarWalker(MujocoWalker):
    def __init__(self, task: Task, count: int, threads: int) -> None:
        assert isinstance(task.robot_spec, PlanarSpec)
        super().__init__(task, copy.copy(task.robot_spec.model), Body.zeros(count), threads)
        self.morphology, self.planning = task.robot_spec.morphology, Planning()
        self._constants = PlanarConstants(
            self.morphology, task.limits, task.slip_threshold, self._observes_forces
        )

    def stance(self, index: int = 0) -> complex:
        body = self.bodies[index]
        pose = pose_of(self.morphology, body["qpos"], body["qvel"], body["side"])
        return pose.stance.sole.position.real

    def landing_error(self, index: int) -> float:
        return abs(self.stance(index) - self.bodies["target"][index])

    def _restorable_stance(self) -> int:
        return int(self.bodies["side"][0])

    def _place(self, steps: Records[Step], ids: np.ndarray) -> None:
        start_bodies(self._constants, self._engine_of(0), self.bodies, steps, ids)

    def _walk(self, steps: Records[Step], ids: np.ndarray) -> None:
        if self._task.low_level == "realtime":
            self.trace = self._run_on_threads(step_bodies, steps, ids, _NO_QUINTICS)
            return
        from ....control.planar.planner import plan_joints  # scipy's optimisers are slow to import

        for i in ids:
            length, time = steps["length"][i], steps["time"][i]
            plan = plan_joints(self.morphology, self.bodies[i], length, time, self.planning)
            self.trace = self._run_on_threads(step_bodies, steps, np.array([i]), plan.quintics)

    def _engine(self, model: mujoco.MjModel, data: mujoco.MjData) -> tuple[Engine, None]:
        return engine_of(model, data), None
