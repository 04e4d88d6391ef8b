"""Any number of humanoids with all their joints, walked by the sensed controller."""

import copy
from typing import Any

import mujoco
import numpy as np

from ....common.record_types import Records
from ....control.sensed.memory import Motors
from ....control.sensed.tuning import Pacing, Tuning
from ....control.whole_body.workspace import BASE
from ....robots.hardships import OFFSETS, PERTURBED, perturb
from ....robots.humanoid.reading import HumanoidSpec
from ....robots.humanoid.whole import WholeRobot
from ....robots.looks import Looks
from ....robots.reader.posing import pose
from ...task.settings import Task
from ..mujoco_walker import MujocoWalker
from ..records import Step
from .exact_walker import trimmed
from .plant import Plant, PlantModel
from .referee import HumanoidTick
from .sensed_loop import SensedBody, SensedConstants, SensedEngine, step_sensed_bodies

FLOOR_IMPEDANCE = 0.8  # on the exact robot's softer floor, a sole rolls 5° under its ankle's torque
SOLVER_TOLERANCE = 1e-3  # it saves an iteration in six, and moves a landing by some 0.03 mm
STANCE_WIDTH = 1.3  # at the start, as a multiple of the least width
FROM_A_CROUCH = Tuning(pacing=Pacing(unlocking=0.2, settling=0.7))  # the knees start bent


class SensedWalker(MujocoWalker):
    """The sensed walker. With a `model_error`, each robot's model is made wrong at each reset."""

    tick = HumanoidTick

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
        self._standing = self._standing_pose()
        wrong = [self.model] if count == 1 else (copy.copy(self.model) for _ in range(count))
        self._models = list(wrong) if task.model_error else []
        self._nominal = {name: getattr(self.model, name).copy() for name in PERTURBED}
        self._written = copy.deepcopy(self._nominal)

    def stance(self, index: int = 0) -> complex:
        return complex(self.bodies["marks"]["stance"][index])

    def landing_error(self, index: int) -> float:
        return abs(self.stance(index) - self.bodies["target"][index])

    def estimates(self, steps: Records[Step]) -> Records[Step]:
        return self._constants.estimates

    def use_task(self, task: Task) -> None:
        self._task = task  # the low level knows the lowest friction

    def looks(self) -> Looks:
        return self.robot.looks(whole=True)

    def _motions(self) -> Any:
        return self.bodies["motion"]

    def _place(self, steps: Records[Step], ids: np.ndarray) -> None:
        self.bodies[ids], limits, size = 0, self._task.limits, self.model.nv
        for i in ids:
            body, rng = self.bodies[i], np.random.default_rng(steps["key"][i])
            body["motion"]["qpos"][: size + 1] = self._standing
            gait, flaws = body["memory"]["gait"], body["devices"]["flaws"]
            gait["walks"], gait["friction"] = True, self._task.friction[0]
            gait["offset"], gait["least_width"] = limits.side_offset, limits.min_width
            for name, spread in zip(
                ("tilt", "gyro", "accelerometer", "angles"), OFFSETS, strict=False
            ):
                flaws[name] = steps["sensor_noise"][i] * spread * rng.normal(size=len(flaws[name]))
            flaws["strength"][:size] = self._make_wrong(self._models[i], rng) if self._models else 1
        self._share(step_sensed_bodies, steps, ids, False)

    def _walk(self, steps: Records[Step], ids: np.ndarray) -> None:
        ticks = self._share(step_sensed_bodies, steps, ids, True)
        if self.recording:
            self.trace = trimmed(ticks, self.model)

    def _engine(self, model: mujoco.MjModel, data: mujoco.MjData) -> tuple[SensedEngine, Any]:
        if model.opt.timestep != self.whole.model.opt.timestep:
            raise ValueError(
                'with low_level="sensed" the controller ticks at every timestep, so opt.timestep '
                f"must stay {self.whole.model.opt.timestep:g}, got {model.opt.timestep:g}; "
                "undo that edit"
            )
        controller, kept_alive = self.whole.controller(FROM_A_CROUCH)
        models: Any = np.array([PlantModel.of(one, data) for one in self._models], PlantModel.dtype)
        return SensedEngine(Plant.of(model, data), controller, models), kept_alive

    def _make_wrong(self, model: mujoco.MjModel, rng: np.random.Generator) -> np.ndarray:
        """Perturb a model. A user's edit to a lone robot's takes the place of the file's value."""
        for name, nominal in self._nominal.items():
            if model is self.model:
                edited = getattr(model, name) != self._written[name]
                nominal[edited] = getattr(model, name)[edited]
            getattr(model, name)[:] = nominal
        strength = perturb(model, model.site("torso").bodyid[0], self._task.model_error, rng)
        self._written = {name: getattr(model, name).copy() for name in PERTURBED}
        return strength

    def _standing_pose(self) -> np.ndarray:
        """The first pose: a crouch on both feet, with the left one at the origin."""
        model, welded, limits = self.whole.model, self.robot.model, self._task.limits
        data, width = mujoco.MjData(model), STANCE_WIDTH * limits.min_width
        for joint in map(welded.joint, range(1, welded.njnt)):
            data.joint(joint.name).qpos = self.robot.crouch[joint.qposadr]
        data.qpos[: BASE + 1] = self.robot.crouch[: BASE + 1]
        moving = (self.whole.hardware["leg"][0, : model.nv] >= 0) | (np.arange(model.nv) < BASE)
        com = np.array([[0, -width / 2, limits.height], [0, 0, 0]])
        pose(model, data, com, np.array([0, -width, 0]), moving)
        return data.qpos.copy()
