"""What reading any robot's MJCF or URDF needs: its XML, its motors' limits and its identity."""

import hashlib
import math
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from ...common.sizes import MAX_BODIES, MAX_ROBOT_BYTES, MEGABYTE

ASSETS = Path(__file__).parents[2] / "assets"
_STATED = (  # what the forces at one state do not show
    *("jnt_range", "jnt_limited", "dof_frictionloss", "actuator_ctrlrange", "eq_data"),
    *("pair_solref", "pair_solimp", "pair_margin", "pair_dim"),
)


def read_xml(path: Path) -> dict[Path, ElementTree.Element | None]:
    """The file and all that it includes; None for an include that is missing."""
    found: dict[Path, ElementTree.Element | None] = {}
    pending, size, bodies = [path], 0, 0
    while pending:
        file = pending.pop()
        if file in found:
            continue
        found[file] = None
        if not file.is_file():
            continue
        if (size := size + file.stat().st_size) > MAX_ROBOT_BYTES:
            raise ValueError(
                f"its XML is too large: at most {MAX_ROBOT_BYTES // MEGABYTE} MB is read; "
                "give the robot's own file, with its meshes in files of their own"
            )
        try:
            root = found[file] = ElementTree.fromstring(file.read_bytes().lstrip())
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise ValueError(
                f"{file.name} is truncated or is not XML ({error}); copy it again"
            ) from None
        if (bodies := bodies + len([*root.iter("body"), *root.iter("link")])) > MAX_BODIES:
            raise ValueError(
                f"it has more than {MAX_BODIES} bodies; give the file of the robot alone"
            )
        for include in root.iter("include"):
            places = [folder / include.get("file", "") for folder in (path.parent, file.parent)]
            pending.append(next((one for one in places if one.is_file()), places[0]).resolve())
    return found


def motors_of(model: mujoco.MjModel, joint: int) -> list[int]:
    on_joints = np.isin(model.actuator_trntype, [0, 1])  # mjTRN_JOINT and mjTRN_JOINTINPARENT
    return np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == joint)).tolist()


def is_plain_motor(model: mujoco.MjModel, actuator: int) -> bool:
    """Whether its force is its control times a constant. On a servo, the control is an angle."""
    kinds = (model.actuator_gaintype, model.actuator_biastype, model.actuator_dyntype)
    return not any(kind[actuator] for kind in kinds)


def torque_range(model: mujoco.MjModel, joint: int) -> tuple[float, float]:
    """The least and the largest torque [N·m] that all the limits on this joint's motors allow."""
    ranges = [model.jnt_actfrcrange[joint]] if model.jnt_actfrclimited[joint] else []
    each = []
    for index in motors_of(model, joint):
        motor, own = model.actuator(index), [np.array([-math.inf, math.inf])]
        if motor.forcelimited[0]:
            own.append(np.sort(motor.forcerange * motor.gear[0]))
        if motor.ctrllimited[0] and not (
            model.actuator_gaintype[index] or model.actuator_biastype[index]
        ):
            own.append(np.sort(motor.ctrlrange * motor.gear[0] * motor.gainprm[0]))
        each.append([max(one[0] for one in own), min(one[1] for one in own)])
    if each:  # several on one joint, such as a position and a velocity servo, are one motor
        ranges.append(np.array(min(each, key=lambda one: one[1] - one[0])))
    lows, highs = np.array([[-math.inf, math.inf], *ranges]).T
    return float(lows.max()), float(highs.min())


def fingerprint(model: mujoco.MjModel, *numbers: float) -> str:
    """A hash of all that shapes the walk, which does not depend on how the file puts it."""
    data, pattern = mujoco.MjData(model), np.sin(1.0 + np.arange(model.nv))
    mujoco.mj_integratePos(model, data.qpos, pattern, 0.4)
    data.qvel[:], inertial = pattern[::-1], np.zeros(model.nv)
    for stage in (mujoco.mj_fwdPosition, mujoco.mj_fwdVelocity):
        stage(model, data)
    mujoco.mj_mulM(model, data, inertial, pattern)
    soles, options = np.unique([*model.pair_geom1, *model.pair_geom2]), model.opt
    parts = [inertial, data.qfrc_bias, data.qfrc_passive, model.geom_size[soles], numbers]
    parts += [(data.geom_xpos - data.xpos[model.geom_bodyid])[soles]]
    parts += [[options.timestep, options.impratio, options.cone]]
    values = np.concatenate(
        [np.ravel(one) for one in (*parts, *(getattr(model, n) for n in _STATED))]
    )
    text = " ".join(f"{value:.5g}" for value in values.round(7) + 0.0)
    return hashlib.sha256(text.encode()).hexdigest()[:12]
