"""The arrays of a batch of robots, and their reset with random model and sensor errors."""

import math
import types
from collections.abc import Sequence

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ...common.record_types import Records
from ...robots.noise_and_model_error import BIASES, NOISE, add_model_errors
from ..exported.layout import PolicyLayout
from ..scene.model import IMU_SIZE
from ..scene.physics import Engine, motors_for, read_sensors, standing_robot
from ..scene.sensors import IMU_ERRORS, error_sizes
from .events import Episode, EventSettings
from .model import TrainingScene
from .rewards import STATE_NAMES, Joint, Motion
from .settings import JointSettings, RewardWeights
from .stepping import MODEL_ARRAYS, MOTION_ARRAYS, Batch, SharedGeometry

WIDEST_COMMANDS = np.array([1.0, 1.0, 1.5])[:, None]  # used if deploy.yaml sets no limit
GAIT_PERIOD = 0.6  # for a policy that observes no gait phase [s]
STICKING_SPEED = 0.3  # below it, a joint's dry friction acts as a damper [rad/s]
LIMB_PITCH_WEIGHT = 0.1  # the posture weight of the limbs' pitch joints, which a gait must move


class Robots:
    def __init__(
        self, scene: TrainingScene, layout: PolicyLayout, settings: JointSettings, count: int
    ) -> None:
        self._scene, self._settings, self._period = scene, settings, layout.period
        names, model = [layout.joints[k] for k in scene.free], scene.model
        pose, self._gains = layout.pose[scene.free], layout.gains[:, scene.free]
        self._motors, data = motors_for(scene, names), mujoco.MjData(model)
        data.qpos[self._motors["angle"]] = pose
        with hidden_from_callbacks():
            self._robot = standing_robot(scene, model, data)
        self._robot["steps_per_tick"] = round(layout.period / model.opt.timestep)
        self._readings = np.zeros(IMU_SIZE + 2 * len(names))
        read_sensors(Engine.of_scene(scene, model, data), self._motors, self._readings)
        self._start = {name: getattr(data, name).copy() for name in MOTION_ARRAYS}
        self._start |= _nominal_arrays(scene, names)
        self._subtrees = _subtree_matrix(model)
        self._feet = data.xpos[scene.feet, 0] + 1j * data.xpos[scene.feet, 1]

        geometry = SharedGeometry.zeros(1)
        geometry["feet"], geometry["foot_height"] = scene.feet, data.xpos[scene.feet[0], 2]
        geometry["height"] = self._robot["metrics"]["height"]
        geometry["gait_period"] = layout.gait_period or GAIT_PERIOD
        noise = settings.sensor_noise * error_sizes(NOISE, len(names))
        self._offsets = settings.sensor_noise * error_sizes(BIASES, len(names))
        self._commands = np.zeros(
            (math.ceil(settings.max_delay / layout.period) + 2, 5, len(names))
        )
        self._commands[:, 0], self._commands[:, 2:4] = pose, self._gains
        size = sum(self._start[name].size for name in (*MOTION_ARRAYS, *MODEL_ARRAYS))
        self.weights = np.zeros(count)  # each robot's weight [N]
        self.batch = Batch(
            event_settings=_event_settings(settings, layout),
            geometry=geometry,
            geoms=scene.geoms,
            joints=_joints(scene, names, pose, data),
            noise=noise,
            episodes=Episode.zeros(count),
            robots=np.repeat(self._robot, count),  # type: ignore[arg-type]
            motions=Motion.zeros(count),
            motors=np.tile(self._motors, (count, 1)),  # type: ignore[arg-type]
            mujoco_arrays=np.zeros((count, size)),
            motor_commands=np.zeros((count, *self._commands.shape)),
            readings=np.zeros((count, len(self._readings))),
            sensor_biases=np.zeros((count, len(noise))),
            errors=np.zeros((count, len(noise) + 1)),
            noisy_readings=np.zeros((count, len(self._readings))),
            terms=np.zeros((count, len(RewardWeights._fields))),
            rewards=np.zeros(count),
            critic_states=np.zeros((count, len(STATE_NAMES))),
        )

    def restart(self, ids: np.ndarray, generators: Sequence[np.random.Generator]) -> None:
        """Reset these robots to standing, with new model errors, sensor biases and motor delays."""
        batch = self.batch
        batch.episodes[ids], batch.motions[ids], batch.terms[ids] = 0, 0, 0
        batch.robots[ids], batch.motor_commands[ids] = self._robot, self._commands
        batch.readings[ids], batch.episodes["feet"][ids] = self._readings, self._feet
        batch.motions["height"][ids], batch.episodes["since_push"][ids] = 1.0, math.inf
        batch.motions["feet"][ids] = self._feet / batch.geometry["height"]
        for i, rng in zip(ids.tolist(), generators, strict=True):
            batch.episodes["key"][i] = rng.integers(2**63)
            delay = self._settings.max_delay * rng.uniform() ** 3
            batch.robots["delay"][i] = delay / self._scene.model.opt.timestep
            batch.sensor_biases[i] = self._offsets * rng.normal(size=len(self._offsets))
            self._draw_model(i, rng)

    def _draw_model(self, i: int, rng: np.random.Generator) -> None:
        scene, motors, dofs = self._scene, self.batch.motors[i], self._motors["rate"]
        model = types.SimpleNamespace(**{name: array.copy() for name, array in self._start.items()})
        strength = add_model_errors(model, scene.torso, self._settings.model_error, rng)
        motors["strength"] = strength[dofs]
        motors["zero"] = self.batch.sensor_biases[i, IMU_ERRORS:][: len(dofs)]
        # Explicit damping would be unstable at this timestep. Adding damping × timestep / 2 to the
        # armature integrates it by the trapezoidal rule, which is always stable.
        timestep = scene.model.opt.timestep
        damping = motors["strength"] * self._gains[1] + model.dof_damping[dofs]
        model.dof_armature[dofs] += timestep / 2 * damping
        motors["friction"] = model.dof_frictionloss[dofs]
        max_stable_slope = model.dof_armature[dofs] / timestep / 2
        motors["friction_slope"] = np.minimum(motors["friction"] / STICKING_SPEED, max_stable_slope)
        model.body_subtreemass = self._subtrees @ model.body_mass
        self.weights[i] = model.body_subtreemass[scene.root] * math.hypot(*scene.model.opt.gravity)
        arrays = [getattr(model, name) for name in (*MOTION_ARRAYS, *MODEL_ARRAYS)]
        np.concatenate(arrays, axis=None, out=self.batch.mujoco_arrays[i])


def _nominal_arrays(scene: TrainingScene, joints: Sequence[str]) -> dict[str, np.ndarray]:
    """The model's arrays that differ between robots, with the joints' values from the file."""
    names = (*MODEL_ARRAYS, "body_rootid", "dof_frictionloss")
    arrays = {name: getattr(scene.model, name).copy() for name in names}
    dofs, original_dofs = (
        [s.model.joint(j).dofadr[0] for j in joints] for s in (scene, scene.original)
    )
    for name in ("dof_armature", "dof_damping", "dof_frictionloss"):
        arrays[name][dofs] = getattr(scene.original.model, name)[original_dofs]
    return arrays


def _subtree_matrix(model: mujoco.MjModel) -> np.ndarray:
    """The matrix that sums the masses of each body and all below it."""
    matrix = np.eye(model.nbody)
    for body in reversed(range(1, model.nbody)):
        matrix[model.body_parentid[body]] += matrix[body]
    return matrix


def _event_settings(settings: JointSettings, layout: PolicyLayout) -> Records[EventSettings]:
    event_settings = EventSettings.zeros(1)
    for name in {*EventSettings.names} & vars(settings).keys():
        event_settings[name] = getattr(settings, name)
    unlimited = np.isinf(layout.ranges)
    event_settings["commands"] = np.where(
        unlimited, np.sign(layout.ranges) * WIDEST_COMMANDS, layout.ranges
    )
    event_settings["commands"][0, 0, 1] = settings.max_speed
    event_settings["difficulty"], event_settings["period"] = 1.0, layout.period
    return event_settings


def _joints(
    scene: TrainingScene, names: list[str], pose: np.ndarray, data: mujoco.MjData
) -> Records[Joint]:
    joints, model = Joint.zeros(len(names)), scene.model
    ids = [model.joint(name).id for name in names]
    ranges = np.where(model.jnt_limited[ids, None], model.jnt_range[ids], [-math.inf, math.inf])
    joints["pose"], joints["low"], joints["high"] = pose, ranges[:, 0], ranges[:, 1]
    pitches = np.abs(data.xaxis[ids, 1]) > 0.5
    on_limb = np.abs(data.xanchor[ids, 1] - data.xpos[scene.root, 1]) > 0.01
    joints["posture_weight"] = np.where(on_limb & pitches, LIMB_PITCH_WEIGHT, 1.0)
    return joints
