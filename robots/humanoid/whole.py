"""A humanoid with all of its joints, as the sensed controller knows it."""

import copy
from dataclasses import dataclass

import mujoco
import numpy as np

from ...common.callbacks import hidden_from_callbacks
from ...common.record_types import Records
from ...control.sensed.hardware import hardware_of
from ...control.sensed.memory import Controller, Hardware
from ...control.sensed.tuning import Tuning
from ...control.whole_body.mechanism import work_for
from ...control.whole_body.workspace import BASE, MOST_DOFS, Mechanism
from ..reader.anatomy import Anatomy
from ..reader.build import Builder
from .reading import mechanism_for

_OFF = mujoco.mjtDisableBit


@dataclass(frozen=True)
class WholeRobot:
    model: mujoco.MjModel
    mechanism: Records[Mechanism]
    hardware: Records[Hardware]
    joints: tuple[str, ...]  # in the order of the maker's file, as are the next two
    dofs: np.ndarray  # in our model
    zeros: np.ndarray  # the maker's angles at which ours are zero [rad]

    @classmethod
    @hidden_from_callbacks()
    def of(
        cls, anatomy: Anatomy, period: float | None, imu: str | None = None, stiffens: bool = True
    ) -> "WholeRobot":
        """The robot for a controller that ticks every `period`, or else at every timestep."""
        tree, joints = anatomy.tree, sorted(anatomy.torques | anatomy.held)
        if len(joints) > MOST_DOFS - BASE:
            raise ValueError(
                f"it has {len(joints)} joints with a motor, and the sensed controller takes "
                f"{MOST_DOFS - BASE}; use a file in which the fingers are fixed"
            )
        builder = Builder(anatomy, whole=True, stiffens=stiffens)
        builder.add_imu(imu)
        model, names = builder.spec.compile(), tuple(map(tree.name, joints))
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
        """A new controller, and the model and the data that must live as long as it does."""
        known = copy.copy(self.model), mujoco.MjData(self.model)
        known[0].body_sameframe[:] = 0  # or MuJoCo would ignore a centre of mass that is moved
        # Without both, MuJoCo skips a user's passive callback. The controller adds them itself.
        known[0].opt.disableflags |= _OFF.mjDSBL_SPRING.value | _OFF.mjDSBL_DAMPER.value
        return Controller(work_for(self.mechanism, *known), self.hardware[0], tuning), known
