"""Load a planar robot's MJCF, and convert it to the conventions of the planar controller."""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from ...common.files import decoded
from ...control.planar.morphology import pitch_inertia
from ..reader.dialects import Stripping, flat_mjcf
from ..reader.documents import read_xml
from ..reader.model_files import ASSETS
from ..reader.motors import is_disabled, is_plain_motor, motors_of, torque_range
from ..stages import derive_constants

_SIDES = ("left", "right")
_LEG_JOINTS = [f"{side}_{joint}" for side in _SIDES for joint in ("hip", "knee", "ankle")]
_LINKS = ("thigh", "shank", "foot")
PARTS = {
    "body": ["torso", *(f"{side}_{link}" for side in _SIDES for link in _LINKS)],
    "joint": ["forward", "up", "pitch", *_LEG_JOINTS],
    "geom": [f"{side}_sole" for side in _SIDES],
    "actuator": _LEG_JOINTS,
    "pair": [f"{side}_foothold" for side in _SIDES],
    "sensor": [f"{side}_floor" for side in _SIDES],
}
ADVICE = f"start from a copy of {ASSETS / 'biped.xml'}, and keep its names and their order"
MAX_JOINT_ANGLE = 20.0  # a joint limit beyond this [rad] must have been written in degrees


def load_model(path: Path) -> mujoco.MjModel:
    """Compile the file's model unchanged. A scene.xml beside the file replaces the shipped one."""
    if path.suffix == ".xml" and decoded(path).encode() == path.read_bytes():
        own_scene = path.with_name("scene.xml").exists()
        assets = {} if own_scene else {"scene.xml": (ASSETS / "scene.xml").read_bytes()}
        model = mujoco.MjModel.from_xml_path(str(path), assets or None)
    else:  # MuJoCo opens only files that end in .xml, and assumes UTF-8
        documents = read_xml(path)
        for file in (file for file, root in documents.items() if root is None):
            if file.name != "scene.xml":
                raise ValueError(f"it includes {file}, which is missing; copy that file too")
            documents[file] = read_xml(ASSETS / file.name)[ASSETS / file.name]
        with tempfile.TemporaryDirectory() as scratch:
            flat = flat_mjcf(documents, path, Path(scratch), Stripping.NONE)
            model = mujoco.MjModel.from_xml_string(ElementTree.tostring(flat, "unicode"))
    _check_parts(model)
    return model


def normalise(model: mujoco.MjModel) -> None:
    """Convert the model in place to the controller's conventions, without changing the robot.

    Hinges then turn about −y, and a motor's control is its torque.
    """
    before = np.concatenate([model.jnt_axis.ravel(), model.qpos0, model.actuator_gear.ravel()])
    model.qpos0[:2] = model.body("torso").pos[::2]  # the slide joints then give the hip's position
    for name in ("pitch", *_LEG_JOINTS):
        joint = model.joint(name)
        low, high = torque_range(model, joint.id)
        if joint.axis[1] > 0:
            joint.axis, joint.range = -joint.axis, -joint.range[::-1]
            low, high = -high, -low
            joint.qpos0, joint.qpos_spring = -joint.qpos0, -joint.qpos_spring
        if joint.limited[0] and np.abs(joint.range).max() > MAX_JOINT_ANGLE:
            raise ValueError(
                f"the range of {name}, {joint.range.tolist()}, is in degrees; give radians"
            )
        if name != "pitch":
            _normalise_motor(model, name, low, high)
    after = np.concatenate([model.jnt_axis.ravel(), model.qpos0, model.actuator_gear.ravel()])
    if (before != after).any():
        derive_constants(model)


def _normalise_motor(model: mujoco.MjModel, name: str, low: float, high: float) -> None:
    motor, joint = model.actuator(name), model.joint(name)
    if motors_of(model, joint.id) != [motor.id]:
        raise ValueError(f"the actuator {name} must be the only one on the joint {name}")
    if is_disabled(model, motor.id):
        raise ValueError(f"actuatorgroupdisable turns off the motor {name}; remove that option")
    if not is_plain_motor(model, motor.id):
        raise ValueError(f"the actuator {name} is a servo or has dynamics; make it a <motor>")
    if model.actuator_delay[motor.id]:
        raise ValueError(
            f"the motor {name} has a delay, which the controller cannot compensate; remove it"
        )
    if not -np.inf < low < 0 < high < np.inf:
        raise ValueError(f"the motor {name} needs a torque limit each way; give it a ctrlrange")
    for field in ("armature", "damping"):  # an actuator may state these in place of its joint
        of_actuator = getattr(model, f"actuator_{field}")
        getattr(joint, field)[0] += of_actuator[motor.id] * motor.gear[0] ** 2
        of_actuator[motor.id] = 0.0
    motor.gear[0], motor.gainprm[0], motor.ctrlrange = 1.0, 1.0, (low, high)
    motor.ctrllimited, motor.forcelimited, model.jnt_actfrclimited[joint.id] = 1, 0, 0


def numeric(model: mujoco.MjModel, name: str) -> list[float]:
    """Return the numbers of a `<numeric>`, or an empty list if the model lacks it."""
    return model.numeric(name).data.tolist() if _has(model, "numeric", name) else []


def _has(model: mujoco.MjModel, kind: str, name: str) -> bool:
    return mujoco.mj_name2id(model, getattr(mujoco.mjtObj, f"mjOBJ_{kind.upper()}"), name) >= 0


def _check_parts(model: mujoco.MjModel) -> None:
    for kind, names in PARTS.items():
        for name in names:
            if not _has(model, kind, name):
                raise ValueError(f"it has no {kind} named {name!r}")
    # Compiled code reaches these by their index.
    counts = {"joint": model.nq, "actuator": model.nu, "pair": model.npair, "sensor": model.nsensor}
    for kind, count in counts.items():
        if [getattr(model, kind)(name).id for name in PARTS[kind]] != list(range(count)):
            raise ValueError(f"its {kind}s must be exactly {', '.join(PARTS[kind])}, in this order")
    link_mass = sum(model.body(name).mass[0] for name in PARTS["body"])
    if not np.isclose(link_mass, model.body_mass.sum()):
        raise ValueError("it has mass outside its seven links; add a payload to the torso's mass")
    for link in _LINKS:
        bodies = (model.body(f"{side}_{link}") for side in _SIDES)
        left, right = (
            np.r_[body.mass, pitch_inertia(body), body.pos[::2], body.ipos[::2]] for body in bodies
        )
        if not np.allclose(left, right):
            raise ValueError(f"left_{link} and right_{link} differ; the legs must be mirror images")
    soles = [model.geom(name) for name in PARTS["geom"]]
    for side, sole, pair in zip(_SIDES, soles, PARTS["pair"], strict=True):
        orientation = np.zeros(9)
        mujoco.mju_quat2Mat(orientation, sole.quat)
        if sole.type[0] != mujoco.mjtGeom.mjGEOM_CAPSULE or abs(orientation[2]) < 0.9999:
            raise ValueError(f"{sole.name} must be a level capsule from heel to toe")
        if sole.bodyid[0] != model.body(f"{side}_foot").id:
            raise ValueError(f"{sole.name} must be on the body {side}_foot")
        if sole.id not in (*model.pair(pair).geom1, *model.pair(pair).geom2):
            raise ValueError(f"the pair {pair} must join the floor and {sole.name}")
    if not np.allclose(*(np.r_[sole.size[:2], sole.pos[::2]] for sole in soles)):
        raise ValueError("left_sole and right_sole differ; the legs must be mirror images")
