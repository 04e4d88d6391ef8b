"""The joint-level env's keyword arguments, and the terms of its reward."""

from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from ...common import checks
from ...common.attributes import to_builtin
from ...common.checks import Between
from ..scene.physics import FRICTION_RANGE, MAX_ERROR_LEVEL, MAX_MOTOR_DELAY


class RewardWeights(NamedTuple):
    """The weight of each term of a step's reward. docs/joints.md defines the terms."""

    alive: float = 2.4
    fall: float = -100.0
    speed_tracking: float = 1.2
    speed_error: float = -2.2
    turn_tracking: float = 0.9
    slide: float = -4.5
    power: float = -2.0
    tilt: float = -4.0
    wobble: float = -0.03
    crouch: float = -3.0
    posture: float = -0.5
    target_rate: float = -0.16
    joint_limits: float = -3.0
    joint_speed: float = -0.1
    leg_contact: float = -1.0
    impact: float = -0.5
    flight: float = -0.5
    scuffing: float = -0.3
    standing: float = 1.0
    contact_timing: float = 0.0
    foot_clearance: float = 0.0


@dataclass(frozen=True)
class JointSettings:
    """The keyword arguments that the single and the vector env share."""

    scene: str = "g1"
    """`"g1"`, or the path of the robot's MJCF."""
    policy: str = ""
    """An exported policy's folder, whose action, gains and observation the env is to have."""
    policy_options: dict[str, Any] = field(default_factory=dict)
    """`gains`, `phase_stops`, `held` and `imu`, as `ExportedPolicy` takes them."""
    friction: Any = (0.05, 1.0)
    """The range of the floor's friction, or one value."""
    floor_changes: Annotated[float, Between(0, 10)] = 0.1
    """How often the whole floor's friction changes, with no warning [1/s]."""
    patches: Annotated[float, Between(0, 10)] = 0.2
    """How often a patch of ice is put in front of one foot [1/s]."""
    pushes: Annotated[float, Between(0, 10)] = 0.45
    """The rate of pushes [1/s], apart from a pause of 1.2 s after each."""
    max_push: Annotated[float, Between(0, 20)] = 1.7
    """The largest push, as a change of speed [m/s]. Pushes are smaller on ice."""
    command_changes: Annotated[float, Between(0, 10)] = 0.2
    """How often the command changes [1/s]."""
    slow_commands: Annotated[float, Between(0, 0.5)] = 0.25
    """The share of commands that ask only for a slow walk, a sidestep or a turn on the spot."""
    max_speed: Annotated[float, Between(0, 10)] = 2.2
    """The fastest forward command [m/s]. The commands' other limits come from the policy."""
    sensor_noise: Annotated[float, Between(0, MAX_ERROR_LEVEL)] = 1.0
    """The level of the sensors' noise and offsets, as in `Simulator`."""
    model_error: Annotated[float, Between(0, MAX_ERROR_LEVEL)] = 1.3
    """The level of the errors in masses, joints and motors, as in `Simulator`."""
    max_delay: Annotated[float, Between(0, MAX_MOTOR_DELAY)] = 0.015
    """The longest delay of the motors [s]. Most episodes have a much shorter one."""

    def __post_init__(self) -> None:
        vars(self).update(scene=to_builtin(self.scene), policy=to_builtin(self.policy or ""))
        checks.fields(self)
        if not isinstance(self.policy_options, dict):
            raise ValueError(
                f"policy_options must be a dict, got {checks.shown(self.policy_options)}"
            )
        allowed = ("gains", "phase_stops", "held", "imu")
        checks.known_keys("key of policy_options", self.policy_options, allowed)
        friction = to_builtin(self.friction)
        ends = (
            checks.pair("friction", friction, "(low, high)")
            if type(friction) in (list, tuple)
            else [friction] * 2
        )
        low = checks.number("friction", ends[0], *FRICTION_RANGE)
        vars(self)["friction"] = (
            low,
            checks.number("the highest friction", ends[1], low, FRICTION_RANGE[1]),
        )
