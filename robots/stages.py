"""Keeping a compiled model consistent: the stages that it needs, and what MuJoCo derives."""

import mujoco

_OFF = mujoco.mjtDisableBit
_STAGES = {  # our models disable these stages where they have no use for them
    "dof_damping": _OFF.mjDSBL_DAMPER.value | _OFF.mjDSBL_EULERDAMP.value,
    "dof_frictionloss": _OFF.mjDSBL_FRICTIONLOSS.value,
    "eq_active0": _OFF.mjDSBL_EQUALITY.value,
    "tendon_damping": _OFF.mjDSBL_DAMPER.value,
    "tendon_frictionloss": _OFF.mjDSBL_FRICTIONLOSS.value,
}
_PASSIVE = ("jnt_stiffness", "tendon_stiffness", "body_gravcomp")


def adopt(model: mujoco.MjModel) -> None:
    """Switch on the stages that this model needs, and refuse an integrator that is not ours."""
    if model.opt.integrator != mujoco.mjtIntegrator.mjINT_EULER:
        raise ValueError(
            f"opt.integrator must be mjINT_EULER, on which the controller is built, got "
            f"{mujoco.mjtIntegrator(model.opt.integrator).name}; set it back to Euler, and for "
            "more accuracy lower opt.timestep"
        )
    for name, flags in _STAGES.items():
        if getattr(model, name).any():
            model.opt.disableflags &= ~flags
    if model.opt.density or model.opt.viscosity or any(getattr(model, n).any() for n in _PASSIVE):
        enable_passive_forces(model)


def enable_passive_forces(model: mujoco.MjModel) -> bool:
    """Switch on the passive forces, which MuJoCo skips with no springs. True if they were off."""
    before = model.opt.disableflags
    model.opt.disableflags &= ~_OFF.mjDSBL_SPRING.value
    return model.opt.disableflags != before


def derive_constants(model: mujoco.MjModel) -> None:
    model.body_sameframe[:] = 0  # or MuJoCo would ignore a centre of mass that was moved
    mujoco.mj_setConst(model, mujoco.MjData(model))
