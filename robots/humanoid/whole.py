"""A humanoid with all of its actuated joints, as the controller with state estimation models it."""

import copy
from dataclasses import dataclass

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ...common.record_types import Records
from ...control.sensed.hardware import hardware_of
from ...control.sensed.memory import Controller, Hardware
from ...control.sensed.tuning import Tuning
from ...control.whole_body.mechanism import make_workspace
from ...control.whole_body.workspace import BASE, MAX_DOFS, Mechanism
from ..reader.anatomy import Anatomy
from ..reader.build import Builder
from .reading import mechanism_for

_DISABLE = mujoco.mjtDisableBit


@dataclass(frozen=True)
class WholeRobot:
    model: mujoco.MjModel
    mechanism: Records[Mechanism]
    hardware: Records[Hardware]
    joints: tuple[str, ...]  # the joints' names, in the order of the manufacturer's file
    dofs: np.ndarray  # the index of each of `joints` among the degrees of freedom of `model`
    # The file's angle for each of `joints` when its angle in `model` is zero [rad].
    zero_angles: np.ndarray

    @classmethod
    @hidden_from_callbacks()
    def of(
        cls,
        anatomy: Anatomy,
        period: float | None,
        imu: str | None = None,
        add_armature: bool = True,
    ) -> "WholeRobot":
        """Build the robot for a controller with this period [s]. None means every timestep."""
        tree = anatomy.tree
        joints = sorted(anatomy.torques | anatomy.held)
        if len(joints) > MAX_DOFS - BASE:
            raise ValueError(
                f"it has {len(joints)} joints with a motor, and the controller takes at most "
                f"{MAX_DOFS - BASE}; use a file in which the fingers are fixed"
            )
        builder = Builder(anatomy, whole=True, add_armature=add_armature)
        builder.add_imu(imu)
        model = builder.spec.compile()
        names = tuple(map(tree.name, joints))
        legs = [[*map(tree.name, leg)] for leg in anatomy.legs]
        return cls(
            model,
            mechanism_for(anatomy, model),
            hardware_of(model, legs, period or model.opt.timestep),
            names,
            np.array([model.joint(name).dofadr[0] for name in names]),
            tree.data.qpos[tree.model.jnt_qposadr[joints]],
        )

    def controller(self, tuning: Tuning) -> tuple[Controller, tuple[mujoco.MjModel, mujoco.MjData]]:
        """Return a new controller, and its model and data, which the caller must keep alive."""
        model, data = copy.copy(self.model), mujoco.MjData(self.model)
        model.body_sameframe[:] = 0  # otherwise MuJoCo ignores a moved centre of mass
        # With springs and dampers disabled, MuJoCo skips a user's passive callback. The controller
        # adds both forces itself.
        model.opt.disableflags |= _DISABLE.mjDSBL_SPRING.value | _DISABLE.mjDSBL_DAMPER.value
        work = make_workspace(self.mechanism, model, data)
        return Controller(work, self.hardware[0], tuning), (model, data)
