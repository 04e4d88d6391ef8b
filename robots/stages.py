"""Keep a compiled model consistent after an edit: its disable flags and derived constants."""

import mujoco

_DISABLE = mujoco.mjtDisableBit
_FLAGS_BY_FIELD = {  # the flags to clear once a model's array has a value other than zero
    "dof_damping": _DISABLE.mjDSBL_DAMPER.value | _DISABLE.mjDSBL_EULERDAMP.value,
    "dof_frictionloss": _DISABLE.mjDSBL_FRICTIONLOSS.value,
    "eq_active0": _DISABLE.mjDSBL_EQUALITY.value,
    "tendon_damping": _DISABLE.mjDSBL_DAMPER.value,
    "tendon_frictionloss": _DISABLE.mjDSBL_FRICTIONLOSS.value,
}
_PASSIVE_FIELDS = ("jnt_stiffness", "tendon_stiffness", "body_gravcomp")


def enable_needed_stages(model: mujoco.MjModel) -> None:
    """Enable the stages of MuJoCo that this model needs, and refuse any integrator but Euler.

    The shipped models disable the stages that they do not use.
    """
    if model.opt.integrator != mujoco.mjtIntegrator.mjINT_EULER:
        raise ValueError(
            f"opt.integrator must be mjINT_EULER, on which the controller is built, got "
            f"{mujoco.mjtIntegrator(model.opt.integrator).name}; set it back to Euler, and for "
            "more accuracy lower opt.timestep"
        )
    for name, flags in _FLAGS_BY_FIELD.items():
        if getattr(model, name).any():
            model.opt.disableflags &= ~flags
    has_fluid = model.opt.density or model.opt.viscosity
    if has_fluid or any(getattr(model, name).any() for name in _PASSIVE_FIELDS):
        enable_passive_forces(model)


def enable_passive_forces(model: mujoco.MjModel) -> bool:
    """Enable the passive forces, and return whether they were disabled.

    MuJoCo skips them while springs are disabled.
    """
    before = model.opt.disableflags
    model.opt.disableflags &= ~_DISABLE.mjDSBL_SPRING.value
    return model.opt.disableflags != before


def derive_constants(model: mujoco.MjModel) -> None:
    """Recompute the constants that MuJoCo derives from masses and positions."""
    model.body_sameframe[:] = 0  # otherwise MuJoCo ignores a moved centre of mass
    mujoco.mj_setConst(model, mujoco.MjData(model))
