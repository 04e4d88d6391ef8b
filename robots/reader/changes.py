"""What a maker's model has and ours does not. Each is named, so that nothing changes in silence."""

import mujoco
import numpy as np

from ...common.checks import listed
from .limbs import Tree
from .motors import DC_MOTOR, tendon_joints

_OF_TENDONS = ("stiffness", "damping", "frictionloss", "armature", "limited")


def dropped_forces(tree: Tree, free: list[int]) -> list[str]:
    model, dofs = tree.model, tree.model.jnt_dofadr[free]
    names = np.array([tree.name(joint) for joint in free])

    def stated(array: np.ndarray, rows: np.ndarray | list[int]) -> np.ndarray:
        """For each of these rows, whether it holds a value other than zero."""
        return np.asarray(array[rows].any(axis=tuple(range(1, array.ndim))))

    tendons = [
        k for k in range(model.ntendon) if not (own := tendon_joints(model, k)) or own.keys() & free
    ]
    parts = (*_OF_TENDONS, "stiffnesspoly", "dampingpoly")
    acting = np.any([stated(getattr(model, f"tendon_{part}"), tendons) for part in parts], axis=0)
    coupled = np.flatnonzero(model.eq_active0 & (model.eq_type == mujoco.mjtEq.mjEQ_JOINT))
    motors = list(range(len(model.actuator_trntype)))
    found = {
        "the polynomial damping of": names[stated(model.dof_dampingpoly, dofs)],
        "the polynomial spring of": names[stated(model.jnt_stiffnesspoly, free)],
        "the polynomial damping of the actuator": [
            model.actuator(k).name or str(k)
            for k in np.flatnonzero(stated(model.actuator_dampingpoly, motors))
        ],
        "the delay or the lag of the actuator": [
            model.actuator(k).name or str(k)
            for k in np.flatnonzero(
                stated(model.actuator_delay, motors) | stated(model.actuator_dyntype, motors)
            )
        ],
        "the loss of torque with speed of the actuator": [
            model.actuator(k).name or str(k)
            for k in motors
            if model.actuator_gaintype[k] == DC_MOTOR
        ],
        "the flag that disables": [
            flag
            for flag in ("spring", "damper", "frictionloss", "limit", "gravity")
            if model.opt.disableflags
            & getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag.upper()}").value
        ],
        "the spring, damping or limit of the tendon": [
            model.tendon(k).name or str(k) for k, acts in zip(tendons, acting, strict=True) if acts
        ],
        "the gravity compensation of": [
            model.body(body).name for body in tree.bodies if model.body_gravcomp[body]
        ],
        "the coupling of": names[
            np.isin(free, [model.eq_obj1id[coupled], model.eq_obj2id[coupled]])
        ],
    }
    notes = [
        f"{what} {listed(list(which))} is left out" for what, which in found.items() if len(which)
    ]
    if model.opt.density or model.opt.viscosity:
        notes.append("its air or fluid is left out")
    if abs(np.linalg.norm(model.opt.gravity) - 9.81) > 0.05:
        notes.append(f"its gravity of {np.linalg.norm(model.opt.gravity):.3g} m/s² becomes 9.81")
    return notes
