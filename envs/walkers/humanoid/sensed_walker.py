"""A batch of MuJoCo humanoids with all their joints, whose controller estimates the state."""

import copy
from typing import Any

import mujoco
import numpy as np

from ....common.record_types import Records
from ....control.sensed.memory import Motors
from ....control.sensed.tuning import GaitTuning, Tuning
from ....control.whole_body.workspace import BASE
from ....robots.humanoid.reading import HumanoidSpec
from ....robots.humanoid.whole import WholeRobot
from ....robots.looks import Looks
from ....robots.noise_and_model_error import BIASES, PERTURBED_FIELDS, perturb
from ....robots.reader.inverse_kinematics import solve_pose
from ...task.settings import Task
from ..records import Step
from .exact_walker import HumanoidWalker
from .plant import Plant, PlantModel
from .sensed_loop import SensedBody, SensedConstants, SensedEngine, step_sensed_bodies

FLOOR_IMPEDANCE = 0.8  # on `ExactWalker`'s softer floor, ankle torque would roll a sole by 5°
SOLVER_TOLERANCE = 1e-3  # saves one iteration in six, and moves a landing by about 0.03 mm
STANCE_WIDTH = 1.3  # at the start, as a multiple of the minimum step width
SENSOR_BIASES = ("tilt", "gyro", "accelerometer", "angles")  # in the order of `BIASES`
# The robot starts with bent knees, so it can settle quickly.
TUNING = Tuning(gait=GaitTuning(unlock_time=0.2, settling_time=0.7))


class SensedWalker(HumanoidWalker):
    """With a `model_error`, each robot's model is perturbed anew at each reset."""

    _loop = staticmethod(step_sensed_bodies)

    def __init__(self, task: Task, count: int, threads: int) -> None:
        assert isinstance(task.robot_spec, HumanoidSpec)
        self.robot = task.robot_spec.humanoid
        self.whole = WholeRobot.of(self.robot.anatomy(), None)
        model = copy.copy(self.whole.model)
        model.pair_solimp[:, :2], model.opt.tolerance = FLOOR_IMPEDANCE, SOLVER_TOLERANCE
        super().__init__(task, model, SensedBody.zeros(count), threads)
        queues: Any = Motors.zeros((count, 1 + round(task.motor_delay / self.model.opt.timestep)))
        self._constants = SensedConstants(
            task.limits, task.slip_threshold, queues, Step.zeros(count)
        )
        self._initial_qpos = self._standing_pose()
        models = [self.model] if count == 1 else (copy.copy(self.model) for _ in range(count))
        self._models = list(models) if task.model_error else []
        self._nominal = {name: getattr(self.model, name).copy() for name in PERTURBED_FIELDS}
        self._written = copy.deepcopy(self._nominal)

    def landing_error(self, index: int) -> float:
        return abs(self.stance(index) - self.bodies["target"][index])

    def estimates(self, steps: Records[Step]) -> Records[Step]:
        return self._constants.estimates

    def use_task(self, task: Task) -> None:
        self._task = task  # the controller is given the task's lowest friction

    def looks(self) -> Looks:
        return self.robot.looks(whole=True)

    def _place(self, steps: Records[Step], ids: np.ndarray) -> None:
        self.bodies[ids] = 0
        limits, nv = self._task.limits, self.model.nv
        for i in ids:
            body, rng = self.bodies[i], np.random.default_rng(steps["key"][i])
            body["motion"]["qpos"][: nv + 1] = self._initial_qpos
            gait, biases = body["memory"]["gait"], body["devices"]["biases"]
            gait["should_walk"], gait["friction"] = True, self._task.friction[0]
            gait["side_offset"], gait["min_width"] = limits.side_offset, limits.min_width
            level = steps["sensor_noise"][i]
            for name, spread in zip(SENSOR_BIASES, BIASES, strict=False):
                biases[name] = level * spread * rng.normal(size=len(biases[name]))
            biases["strength"][:nv] = self._perturb(self._models[i], rng) if self._models else 1
        self._run_on_threads(step_sensed_bodies, steps, ids, False)

    def _engine(self, model: mujoco.MjModel, data: mujoco.MjData) -> tuple[SensedEngine, Any]:
        if model.opt.timestep != self.whole.model.opt.timestep:
            raise ValueError(
                'with low_level="sensed" the controller ticks at every timestep, so opt.timestep '
                f"must stay {self.whole.model.opt.timestep:g}, got {model.opt.timestep:g}; "
                "undo that edit"
            )
        controller, kept_alive = self.whole.controller(TUNING)
        addresses = [PlantModel.of(perturbed, data) for perturbed in self._models]
        models: Any = np.array(addresses, PlantModel.dtype)
        return SensedEngine(Plant.of(model, data), controller, models), kept_alive

    def _perturb(self, model: mujoco.MjModel, rng: np.random.Generator) -> np.ndarray:
        """Perturb a model, and return its motors' strengths.

        If a user has edited a single robot's model, the edited value becomes the nominal one.
        """
        for name, nominal in self._nominal.items():
            if model is self.model:
                edited = getattr(model, name) != self._written[name]
                nominal[edited] = getattr(model, name)[edited]
            getattr(model, name)[:] = nominal
        strength = perturb(model, model.site("torso").bodyid[0], self._task.model_error, rng)
        self._written = {name: getattr(model, name).copy() for name in PERTURBED_FIELDS}
        return strength

    def _standing_pose(self) -> np.ndarray:
        """The initial pose: a crouch on both feet, with the left foot at the origin."""
        model, welded, limits = self.whole.model, self.robot.model, self._task.limits
        data, width = mujoco.MjData(model), STANCE_WIDTH * limits.min_width
        for joint in map(welded.joint, range(1, welded.njnt)):
            data.joint(joint.name).qpos = self.robot.crouch[joint.qposadr]
        data.qpos[: BASE + 1] = self.robot.crouch[: BASE + 1]
        free_dofs = (self.whole.hardware["leg"][0, : model.nv] >= 0) | (np.arange(model.nv) < BASE)
        com = np.array([[0, -width / 2, limits.height], [0, 0, 0]])
        solve_pose(model, data, com, np.array([0, -width, 0]), free_dofs)
        return data.qpos.copy()
