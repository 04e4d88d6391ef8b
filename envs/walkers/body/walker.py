"""Any number of MuJoCo bipeds, stepped on a pool of threads.

A robot is a small record. Each thread owns one model and one data, and takes robot after robot
through a whole step, so memory grows with the threads and results do not depend on them.
"""

import copy
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import mujoco
import numpy as np

from ...task.settings import Task
from ..records import TICK
from ..robot import load_model
from .kinematics import pose_of
from .native import Engine, engine_of
from .simulation import BODY, refresh, start_bodies, step_bodies
from .tracking import TERMS

_NO_QUINTICS = np.zeros((0, TERMS))
_NO_TRACE = np.zeros(0, TICK)


class BodyWalker:
    """With one robot, `model` and `data` are its live simulation, and edits to them count."""

    def __init__(self, task: Task, count: int, threads: int) -> None:
        self.task = task
        self.model = load_model(task.robot)
        self.data = mujoco.MjData(self.model)
        self.bodies = np.zeros(count, BODY)
        self.recording = False
        self.trace = _NO_TRACE
        self._threads = min(threads, count)
        self._crew: _Crew | None = None

    def start(self, strides: np.ndarray, ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            mujoco.mj_resetData(self.model, self.data)
        start_bodies(self.task.anatomy, self._engine(), self.bodies, strides, ids)
        self.model.pair_friction[:, :2] = strides["friction"][0]
        self._refresh()

    def step(self, strides: np.ndarray, ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            self._adopt_data()
        if self.task.low_level == "planner":
            from .planner import plan_joints  # scipy's optimisers are slow to import

            for i in ids:
                quintics = plan_joints(self.task.anatomy, self.bodies[i], strides[i]).quintics
                self._run(strides, np.array([i]), quintics)
        else:
            self._run(strides, ids, _NO_QUINTICS)
        self._refresh()

    def stance(self) -> float:
        """Where the first robot's stance foot is [m]."""
        body = self.bodies[0]
        pose = pose_of(self.task.anatomy, body["qpos"], body["qvel"], body["side"])
        return pose.stance.sole.position.real

    def close(self) -> None:
        if self._crew is not None and self._crew.process == os.getpid():
            self._crew.pool.shutdown()
        self._crew = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_crew": None}

    def _engine(self) -> Engine:
        return engine_of(self.model, self.data)

    def _run(self, strides: np.ndarray, ids: np.ndarray, quintics: np.ndarray) -> None:
        work = (
            self.bodies,
            strides,
            ids,
            np.zeros(1, np.int64),
            self.task.slip_threshold,
            quintics,
        )
        helpers = []
        if self._threads > 1 and len(ids) > 1:
            if self._crew is None or self._crew.process != os.getpid():  # threads die in a fork
                self._crew = _Crew(self.model, self._threads - 1)
            helpers = [
                self._crew.pool.submit(step_bodies, self.task.anatomy, engine, *work, _NO_TRACE)
                for engine in self._crew.engines
            ]
        trace = _NO_TRACE
        if self.recording:
            trace = np.zeros(int(2 * self.task.limits.max_time / self.model.opt.timestep), TICK)
        try:
            ticks = step_bodies(self.task.anatomy, self._engine(), *work, trace)
        finally:
            for helper in helpers:
                helper.result()
        self.trace = trace[:ticks]

    def _adopt_data(self) -> None:
        self.bodies["qpos"], self.bodies["qvel"] = self.data.qpos, self.data.qvel
        self.bodies["warmstart"] = self.data.qacc_warmstart

    def _refresh(self) -> None:
        """Bring a lone robot's derived arrays up to date; they lag a substep otherwise."""
        if len(self.bodies) == 1:
            refresh(self._engine())


class _Crew:
    """The threads beside the caller's, each with its own copy of the simulation."""

    def __init__(self, model: mujoco.MjModel, size: int) -> None:
        self.process = os.getpid()
        self.pool = ThreadPoolExecutor(size, thread_name_prefix="slippery-biped")
        self._simulations = [(copy.copy(model), mujoco.MjData(model)) for _ in range(size)]
        self.engines = [engine_of(*simulation) for simulation in self._simulations]
