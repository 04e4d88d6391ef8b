"""A user's edits to the MuJoCo model: each takes effect, draws a warning or is refused."""

import copy
import warnings

import mujoco
import numpy as np

_OFF = mujoco.mjtDisableBit
_STAGES = {  # scene.xml disables these stages, since our robots have no use for them
    "dof_damping": _OFF.mjDSBL_DAMPER.value | _OFF.mjDSBL_EULERDAMP.value,
    "dof_frictionloss": _OFF.mjDSBL_FRICTIONLOSS.value,
    "jnt_stiffness": _OFF.mjDSBL_SPRING.value,
}
_FLOOR = 'the env sets each foothold\'s friction; use friction= or options={"friction": ...}'
_CONTACT = "the soles touch the floor through explicit pairs; edit model.pair_{} instead"
_WITHOUT_EFFECT = {
    "geom_friction": _FLOOR,
    "pair_friction": _FLOOR,
    **{f"geom_{name}": _CONTACT.format(name) for name in ("solref", "solimp", "margin", "gap")},
    "geom_condim": _CONTACT.format("dim"),
    "qpos0": "reset places the robot itself; use the option gait, or set data.qpos after reset",
}
_CHOICES = {
    "solver": mujoco.mjtSolver,
    "integrator": mujoco.mjtIntegrator,
    "cone": mujoco.mjtCone,
    "jacobian": mujoco.mjtJacobian,
}


class EditWatch:
    """Looks at a model that users can reach, before compiled code runs on it.

    There, an error of MuJoCo's would end the interpreter.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        self.remember()
        self._accepted = copy.copy(model)

    def remember(self) -> None:
        """Call after the env itself has written to the model."""
        self._content = self._bytes()
        self._friction = self._model.pair_friction.copy()

    def check(self) -> bool:
        """Deal with what was edited since, and say whether anything was."""
        model = self._model
        if self._bytes() == self._content:
            return False
        _try_out(model)
        self._accepted.pair_friction[:] = self._friction
        for name, advice in _WITHOUT_EFFECT.items():
            if not np.array_equal(getattr(model, name), getattr(self._accepted, name)):
                warnings.warn(f"editing model.{name} has no effect: {advice}", stacklevel=2)
        adopt(model)
        self._accepted = copy.copy(model)
        return True

    def _bytes(self) -> bytes:
        buffer = np.zeros(mujoco.mj_sizeModel(self._model), np.uint8)
        mujoco.mj_saveModel(self._model, None, buffer)
        return buffer.tobytes()


def adopt(model: mujoco.MjModel) -> None:
    """Switch on the stages that this model needs, and warn of an integrator that is not ours."""
    for name, flags in _STAGES.items():
        if getattr(model, name).any():
            model.opt.disableflags &= ~flags
    if model.opt.integrator != mujoco.mjtIntegrator.mjINT_EULER:
        warnings.warn(
            "opt.integrator has no effect: the controller is built on MuJoCo's Euler step; "
            "for more accuracy, lower opt.timestep",
            stacklevel=2,
        )


def _try_out(model: mujoco.MjModel) -> None:
    problem = None
    for name, kinds in _CHOICES.items():
        allowed = [int(kind) for kind in kinds.__members__.values()]
        if getattr(model.opt, name) not in allowed:
            problem = f"opt.{name} must be one of {allowed}, got {getattr(model.opt, name)}"
    if not 1e-6 <= model.opt.timestep <= 0.1:
        problem = f"opt.timestep must be between 1e-6 and 0.1 s, got {model.opt.timestep}"
    if problem is None:
        try:  # the Python bindings turn MuJoCo's errors into exceptions
            data = mujoco.MjData(model)
            data.qpos[1] -= 0.01  # the soles press into the floor
            mujoco.mj_forward(model, data)
            return
        except mujoco.FatalError as error:
            problem = str(error)
    raise ValueError(f"the edited MuJoCo model is invalid: {problem}; undo that edit")
