"""Checks a user's edits to the MuJoCo model, so that each takes effect or raises an error."""

import copy

import mujoco
import numpy as np

from ...robots.stages import derive_constants, enable_needed_stages

# MuJoCo derives constants from these arrays when it compiles a model.
_COMPILER_INPUTS = (
    *("body_mass", "body_inertia", "body_ipos", "body_iquat", "body_pos", "body_quat"),
    *("body_gravcomp", "dof_armature", "jnt_pos", "jnt_axis", "actuator_gear"),
)
_FLOOR_ADVICE = 'the env sets each foothold\'s friction; use friction= or options={"friction": ...}'
_CONTACT_ADVICE = "the soles touch the floor through explicit pairs; edit model.pair_{} instead"
_WITHOUT_EFFECT = {
    "geom_friction": _FLOOR_ADVICE,
    "pair_friction": _FLOOR_ADVICE,
    **{
        f"geom_{name}": _CONTACT_ADVICE.format(name)
        for name in ("solref", "solimp", "margin", "gap")
    },
    "geom_condim": _CONTACT_ADVICE.format("dim"),
    "qpos0": "reset places the robot itself; use the option gait, or set data.qpos after reset",
    **dict.fromkeys(("geom_contype", "geom_conaffinity"), "only the soles' two pairs collide"),
    "geom_priority": _CONTACT_ADVICE.format("solref"),
}
_ENUM_OPTIONS = {
    "solver": mujoco.mjtSolver,
    "integrator": mujoco.mjtIntegrator,
    "cone": mujoco.mjtCone,
    "jacobian": mujoco.mjtJacobian,
}


class EditWatch:
    """Validates a model that users can edit, before compiled code runs on it.

    In compiled code, a MuJoCo error would terminate the interpreter.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        self.remember()
        self._accepted = copy.copy(model)

    def remember(self) -> None:
        """Accept the model as it is, after the env itself has written to it."""
        self._content = self._serialised()
        self._friction = self._model.pair_friction.copy()

    def check(self) -> bool:
        """Validate and apply any edits since `remember`, and return whether there were any."""
        model = self._model
        if self._serialised() == self._content:
            return False
        _validate(model)
        self._accepted.pair_friction[:] = self._friction
        self._undo_ineffective_edits()
        if model.opt.wind.any() and not (model.opt.density or model.opt.viscosity):
            raise ValueError(
                f"opt.wind is {model.opt.wind.tolist()}, which has no effect in a vacuum; set "
                "opt.density too (air has 1.2), or set the wind to zero"
            )
        accepted = self._accepted
        if any((getattr(model, key) != getattr(accepted, key)).any() for key in _COMPILER_INPUTS):
            derive_constants(model)
        enable_needed_stages(model)
        self._accepted = copy.copy(model)
        return True

    def _undo_ineffective_edits(self) -> None:
        refusals = []
        for name, advice in _WITHOUT_EFFECT.items():
            edited, accepted = getattr(self._model, name), getattr(self._accepted, name)
            if not np.array_equal(edited, accepted):
                edited[:] = accepted
                refusals.append(f"editing model.{name} has no effect, and was undone: {advice}")
        if refusals:
            raise ValueError(". Also, ".join(refusals))

    def _serialised(self) -> bytes:
        buffer = np.zeros(mujoco.mj_sizeModel(self._model), np.uint8)
        mujoco.mj_saveModel(self._model, None, buffer)
        return buffer.tobytes()


def _validate(model: mujoco.MjModel) -> None:
    problem = None
    for name, enum in _ENUM_OPTIONS.items():
        allowed = [int(member) for member in enum.__members__.values()]
        if getattr(model.opt, name) not in allowed:
            problem = f"opt.{name} must be one of {allowed}, got {getattr(model.opt, name)}"
    if not 1e-6 <= model.opt.timestep <= 0.1:
        problem = f"opt.timestep must be between 1e-6 and 0.1 s, got {model.opt.timestep}"
    if problem is None:
        try:  # the Python bindings turn MuJoCo's errors into exceptions
            data = mujoco.MjData(model)
            height_index = 2 if model.nq > model.nv else 1  # a free joint, or a planar base
            data.qpos[height_index] -= 0.01  # press the soles into the floor
            mujoco.mj_forward(model, data)
            return
        except mujoco.FatalError as error:
            problem = str(error)
    raise ValueError(f"the edited MuJoCo model is invalid: {problem}; undo that edit")
