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

from ....common.compiled import JIT_DISABLED
from ....common.records import Records
from ...task.settings import Task
from ..edits import EditWatch, adopt
from ..native import Engine, engine_of, without_timers
from ..protocol import Walker
from ..records import Step, Tick
from .kinematics import pose_of
from .mjcf import load_model
from .morphology import morphology_of
from .plan import Body
from .simulation import Model, refresh, start_bodies, step_bodies
from .tracking import TERMS, Planning

_NO_QUINTICS = np.zeros((0, TERMS))
_NO_TRACE = Tick.zeros(0)


class PlanarWalker(Walker):
    """With one robot, `model` and `data` are its live simulation, and edits to them count."""

    def __init__(self, task: Task, count: int, threads: int) -> None:
        if JIT_DISABLED:
            raise RuntimeError(
                "the MuJoCo walker calls MuJoCo from compiled code, so it cannot run under "
                'NUMBA_DISABLE_JIT=1; unset that, or debug with walker="pendulum"'
            )
        self.model = load_model(task.robot)
        self.morphology = morphology_of(self.model)
        adopt(self.model)
        self.data = mujoco.MjData(self.model)
        self.bodies = Body.zeros(count)
        self.planning = Planning()
        self._task, self._threads = task, min(threads, count)
        observes = task.revise_steps or task.push_duration > 0
        self._constants = Model(self.morphology, task.limits, task.slip_threshold, observes)
        self._engine: Engine | None = None
        self._workers: _Workers | None = None
        self._watch: EditWatch | None = None

    def watch_edits(self) -> None:
        self._watch = self._watch or EditWatch(self.model)

    def check_edits(self) -> None:
        if self._watch is not None and self._watch.check():
            self._engine = None

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            mujoco.mj_resetData(self.model, self.data)
        start_bodies(self._constants, self._own_engine(), self.bodies, steps, ids)
        self.model.pair_friction[:, :2] = steps["friction"][0]
        self.trace = _NO_TRACE
        self._refresh()

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            self.bodies["qpos"], self.bodies["qvel"] = self.data.qpos, self.data.qvel
            self.bodies["warmstart"] = self.data.qacc_warmstart
        if self._task.low_level == "planner":
            from .planner import plan_joints  # scipy's optimisers are slow to import

            for i in ids:
                quintics = plan_joints(
                    self.morphology, self.bodies[i], steps[i], self.planning
                ).quintics
                self._run(steps, np.array([i]), quintics)
        else:
            self._run(steps, ids, _NO_QUINTICS)
        self._refresh()

    def stance(self, index: int = 0) -> float:
        body = self.bodies[index]
        pose = pose_of(self.morphology, body["qpos"], body["qvel"], body["side"])
        return pose.stance.sole.position.real

    def landing_error(self, index: int) -> float:
        return self.stance(index) - self.bodies["target"][index]

    def close(self) -> None:
        if self._workers is not None and self._workers.process == os.getpid():
            self._workers.pool.shutdown()
        self._workers = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_workers": None, "_engine": None}

    def _own_engine(self) -> Engine:
        if self._engine is None:
            self._engine = engine_of(self.model, self.data)
        return self._engine

    def _run(self, steps: Records[Step], ids: np.ndarray, quintics: np.ndarray) -> None:
        work = (self.bodies, steps, ids, np.zeros(1, np.int64), quintics)
        trace = _NO_TRACE
        if self.recording:
            trace = Tick.zeros(int(2 * self._task.limits.max_time / self.model.opt.timestep))
        shared = self._threads > 1 and len(ids) > 1
        if shared and (self._workers is None or self._workers.process != os.getpid()):
            self._workers = _Workers(self.model, self._threads - 1)  # threads die in a fork
        with without_timers:
            helpers = []
            if shared and self._workers is not None:
                helpers = [
                    self._workers.pool.submit(
                        step_bodies, self._constants, engine, *work, _NO_TRACE
                    )
                    for engine in self._workers.engines
                ]
            try:
                ticks = step_bodies(self._constants, self._own_engine(), *work, trace)
            finally:
                for helper in helpers:
                    helper.result()
        self.trace = trace[:ticks]

    def _refresh(self) -> None:
        """Bring a lone robot's derived arrays up to date; they lag a substep otherwise."""
        if len(self.bodies) == 1:
            refresh(self._own_engine())
        if self._watch is not None:
            self._watch.remember()


class _Workers:
    """The threads beside the caller's, each with its own copy of the simulation."""

    def __init__(self, model: mujoco.MjModel, size: int) -> None:
        self.process = os.getpid()
        self.pool = ThreadPoolExecutor(size, thread_name_prefix="slippery-biped")
        self._simulations = [(copy.copy(model), mujoco.MjData(model)) for _ in range(size)]
        self.engines = [engine_of(*simulation) for simulation in self._simulations]
