"""The base class of the planar and the humanoid walkers. It steps the robots on a thread pool.

Each robot's state is a small record. Each thread owns one `MjModel` and one `MjData`, and simulates
a whole step of one robot after another. Memory therefore grows with the number of threads, and
results do not depend on that number.
"""

import collections
import copy
import zlib
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import mujoco
import numpy as np

from ...common.callbacks import guarded_callbacks, has_passive_callback
from ...common.compiled import JIT_DISABLED
from ...common.native import check_functions
from ...common.record_types import Records
from ...common.thread_pool import ThreadPool
from ...control.pendulum.limits import in_3d
from ...robots.stages import enable_needed_stages, enable_passive_forces
from ..task.settings import Task
from .edits import EditWatch
from .protocol import Walker
from .records import Step, Tick

HISTORY_LENGTH = 500  # a restored state is compared with this many past steps


class Snapshot(NamedTuple):
    """Identifies the state of a single env after a reset or a step."""

    pose: int  # a checksum of qpos
    time: float
    stance: int | None  # the stance foot, or None if MuJoCo's state is not enough to continue from


class MujocoWalker(Walker):
    """A walker in MuJoCo. In a single env, edits to `model` and `data` affect the simulation."""

    tick: ClassVar[type[Tick]] = Tick
    _constants: Any

    def __init__(self, task: Task, model: mujoco.MjModel, bodies: Any, threads: int) -> None:
        if JIT_DISABLED:
            raise RuntimeError(
                "the MuJoCo walker calls MuJoCo from compiled code, so it cannot run under "
                'NUMBA_DISABLE_JIT=1; unset that, or debug with walker="pendulum"'
            )
        check_functions(in_3d(task.limits))
        enable_needed_stages(model)
        self.model, self.data, self.bodies = model, mujoco.MjData(model), bodies
        self.trace = self._no_trace = self.tick.zeros(0)
        self._task, self._pool = task, ThreadPool(min(threads, len(bodies)))
        self._observes_forces = task.revise_steps or task.push_duration > 0
        self._engines: list[tuple[Any, ...]] = []  # each also keeps its model and data alive
        self._watch: EditWatch | None = None
        self._edited = False
        self._history = collections.deque[Snapshot](maxlen=HISTORY_LENGTH)

    def watch_edits(self) -> None:
        self._watch = self._watch or EditWatch(self.model)

    def check_edits(self) -> None:
        if self._watch is not None and self._watch.check():
            self._edited = True
            self._drop_engines()

    def tampered_with(self) -> bool:
        return self._edited or self.data.xfrc_applied.any() or self.data.qfrc_applied.any()

    def start(self, steps: Records[Step], ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            mujoco.mj_resetData(self.model, self.data)
        with guarded_callbacks:
            self._place(steps, ids)
        self.model.pair_friction[:, :2] = steps["friction"][0]
        self.trace = self._no_trace
        self._refresh(steps)

    def step(self, steps: Records[Step], ids: np.ndarray) -> None:
        if len(self.bodies) == 1:
            data, nv = self.data, self.model.nv
            motion = self._motions()[0]
            motion["qpos"][: self.model.nq], motion["qvel"][:nv] = data.qpos, data.qvel
            motion["warmstart"][:nv] = data.qacc_warmstart
        if has_passive_callback() and enable_passive_forces(self.model):
            self._drop_engines()
        with guarded_callbacks:
            self._walk(steps, ids)
            self._refresh(steps)

    def close(self) -> None:
        self._pool.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_engines": []}

    @abstractmethod
    def _place(self, steps: Records[Step], ids: np.ndarray) -> None: ...

    @abstractmethod
    def _walk(self, steps: Records[Step], ids: np.ndarray) -> None: ...

    @abstractmethod
    def _engine(self, model: mujoco.MjModel, data: mujoco.MjData) -> tuple[Any, Any]:
        """Return the compiled code's view of this simulation, and objects that must outlive it."""

    def _motions(self) -> Any:
        """Return the part of each robot's record that holds `qpos`, `qvel` and `warmstart`."""
        return self.bodies

    def _restorable_stance(self) -> int | None:
        """Return the stance foot, if it and MuJoCo's state are enough to resume at a touchdown."""
        return None

    def check_state(self) -> None:
        """Raise an error if a user has restored a saved state from which the walk cannot resume.

        Such a state is recognised by its pose or its time.
        """
        pose, last = zlib.crc32(self.data.qpos), self._history[-1]
        if pose == last.pose:
            return
        earlier = [snapshot for snapshot in self._history if snapshot.pose == pose]
        replayable = earlier and last.stance is not None and earlier[-1].stance == last.stance
        if (earlier or self.data.time != last.time) and not replayable:
            raise ValueError(
                "a saved state was put back into env.unwrapped.data, but MuJoCo's state lacks the "
                "stance foot, the step's plan and the episode's progress; call reset(), and save "
                "and restore the env with copy.deepcopy(env)"
            )

    def _engine_of(self, thread: int) -> Any:
        while len(self._engines) <= thread:
            model = copy.copy(self.model) if self._engines else self.model
            data = mujoco.MjData(model) if self._engines else self.data
            self._engines.append((*self._engine(model, data), model, data))
        return self._engines[thread][0]

    def _drop_engines(self) -> None:
        self._engines = []

    def _run_on_threads(
        self, loop: Callable[..., int], steps: Records[Step], ids: np.ndarray, argument: Any
    ) -> Records[Tick]:
        """Run a compiled loop over these robots on every thread, and return the recorded ticks.

        `argument` is passed on to the loop. The threads claim robots through a shared counter.
        """
        work = (self.bodies, steps, ids, np.zeros(1, np.int64), argument)
        trace = self._no_trace
        if self.recording:
            trace = self.tick.zeros(int(2 * self._task.limits.max_time / self.model.opt.timestep))
        calls = [(self._constants, self._engine_of(0), *work, trace)]
        for thread in range(1, min(self._pool.threads, len(ids))):
            calls.append((self._constants, self._engine_of(thread), *work, self._no_trace))
        return trace[: self._pool.run(loop, calls)]

    def _refresh(self, steps: Records[Step]) -> None:
        """Update a single env's derived arrays, which lag by a timestep, and record its state."""
        if len(self.bodies) == 1 and not steps["diverged"][0]:
            mujoco.mj_forward(self.model, self.data)
        stance = None if steps["elapsed"][0] else self._restorable_stance()
        self._history.append(Snapshot(zlib.crc32(self.data.qpos), self.data.time, stance))
        if self._watch is not None:
            self._watch.remember()
