"""List the forces of the manufacturer's model that the simplified model leaves out."""

import mujoco
import numpy as np

from ...common.checks import listed
from .limbs import Tree
from .motors import DC_MOTOR, tendon_joints

GRAVITY = 9.81  # in the simplified model, whatever the file says [m/s²]
_TENDON_FIELDS = (
    *("stiffness", "damping", "frictionloss", "armature", "limited"),
    *("stiffnesspoly", "dampingpoly"),
)


def dropped_forces(tree: Tree, free: list[int]) -> list[str]:
    """Return a note for the user on each kind of force that is left out."""
    model = tree.model
    names = np.array([tree.name(joint) for joint in free])

    def nonzero(array: np.ndarray) -> np.ndarray:
        """Return for each row whether it holds a value other than zero."""
        return np.asarray(array.any(axis=tuple(range(1, array.ndim))))

    def actuator_names(mask: np.ndarray) -> list[str]:
        return [model.actuator(index).name or str(index) for index in np.flatnonzero(mask)]

    has_force = np.any([nonzero(getattr(model, f"tendon_{key}")) for key in _TENDON_FIELDS], axis=0)
    tendons = []
    for tendon in range(model.ntendon):
        joints = tendon_joints(model, tendon)
        if has_force[tendon] and (not joints or joints.keys() & free):
            tendons.append(model.tendon(tendon).name or str(tendon))
    coupled = np.flatnonzero(model.eq_active0 & (model.eq_type == mujoco.mjtEq.mjEQ_JOINT))
    dropped = {
        "the polynomial damping of": names[nonzero(model.dof_dampingpoly[model.jnt_dofadr[free]])],
        "the polynomial spring of": names[nonzero(model.jnt_stiffnesspoly[free])],
        "the polynomial damping of the actuator": actuator_names(
            nonzero(model.actuator_dampingpoly)
        ),
        "the delay or the lag of the actuator": actuator_names(
            nonzero(model.actuator_delay) | nonzero(model.actuator_dyntype)
        ),
        "the loss of torque with speed of the actuator": actuator_names(
            model.actuator_gaintype == DC_MOTOR
        ),
        "the flag that disables": [
            flag
            for flag in ("spring", "damper", "frictionloss", "limit", "gravity")
            if model.opt.disableflags
            & getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag.upper()}").value
        ],
        "the spring, damping or limit of the tendon": tendons,
        "the gravity compensation of": [
            model.body(body).name for body in tree.bodies if model.body_gravcomp[body]
        ],
        "the coupling of": names[
            np.isin(free, [model.eq_obj1id[coupled], model.eq_obj2id[coupled]])
        ],
    }
    notes = [
        f"{force} {listed(list(parts))} is left out"
        for force, parts in dropped.items()
        if len(parts)
    ]
    if model.opt.density or model.opt.viscosity:
        notes.append("its air or fluid is left out")
    gravity = np.linalg.norm(model.opt.gravity)
    if abs(gravity - GRAVITY) > 0.05:
        notes.append(f"its gravity of {gravity:.3g} m/s² becomes {GRAVITY}")
    return notes
