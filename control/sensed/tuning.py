"""The sensed controller's gains. Rates are in ω, times in 1/ω, lengths in h and torques in mgh."""

from typing import NamedTuple

from ..whole_body.objectives import Gains
from ..whole_body.swing_path import Arc


class Filters(NamedTuple):
    odometry: float = 3.7  # the rate at which the legs correct the accelerometer
    smoothing: float = 28.0  # and that at which the measured speed corrects the commanded one
    joint_smoothing: float = 35.0  # the same for a joint, whose motor would chatter with the noise
    ankle_rate: float = 2.5  # a light foot that rattles faster says nothing of the leg
    learning: float = 0.078  # at which an error of the centre of mass is learnt
    jump: float = 0.046  # [ωh]: a larger surprise is a push, and is believed sooner


class Servos(NamedTuple):
    """Stiffness and damping of a joint that swings, that bears load, of an ankle that does."""

    swing: tuple[float, float] = (0.2, 0.13)
    bearing: tuple[float, float] = (5.6, 0.032)
    ankle: tuple[float, float] = (0.0, 0.018)
    upper: tuple[float, float] = (0.032, 0.022)
    angle_leak: float = 7.3  # toward the measured angle
    rate_leak: float = 8.8
    dry_friction: float = 0.47  # the share that is made up for
    sticking: float = 0.1  # [rad/s]: below this rate, less of it
    holding_rate: float = 3.0
    most_stiffness: float = 0.25  # of inertia/period²: a servo that is sampled in steps is stable
    most_damping: float = 1.0  # only up to these. Of inertia/period
    least_lead: float = 0.0  # [periods]: kd/kp is at least this, for a servo that reads late


class Pacing(NamedTuple):
    ramp: float = 0.16  # in which the load passes from foot to foot
    last_aim: float = 0.2  # before the landing, when its place is settled
    reach: float = 0.18  # by which a landing may differ from L, to make up for an error
    miss_gain: float = 0.3  # the share of a step's miss that the next steps allow for
    tolerated: float = 0.028  # the ankle fights a larger error of the capture point at a landing
    stray: float = 0.065  # of the capture point from the plan: beyond it a step is handed back
    unlocking: float = 1.0  # in which straight knees bend a little
    settling: float = 3.5  # from the first pose into the crouch
    balance_rate: float = 1.9
    lean_rate: float = 0.8
    standing_grip: float = 0.59  # the share of the friction that balancing may use
    stepping_grip: float = 0.72  # and that up to which the ankle may add to the pendulum's need
    twist_power: float = 0.64  # of the friction, by which the weight of the twist falls
    load_share: float = 84.0  # the weight of the objective that shares the load between the feet
    lift_rate: float = 0.26  # at which a wrong mass is learnt
    give: float = 0.0  # the share of the swing foot's motion that the mass may follow
    righting: float = 0.0  # [1/rad²] by which the weight of the pelvis's tilt grows with that tilt
    roll: float = 0.0  # κ: the centre of pressure follows this share of the mass's offset


class Tuning(NamedTuple):
    gains: Gains = Gains(
        stance=200.0,
        slide_rate=1.6,
        sink_rate=4.7,
        tilt_rate=9.3,
        spin_rate=15.0,
        pendulum=170.0,
        pendulum_rate=0.72,
        correction=0.063,
        side_correction=0.032,
        twist=90.0,
        shed_rate=0.36,
        most_twist=0.22,
        height=52.0,
        height_rate=2.9,
        swing=21.0,
        swing_rate=3.4,
        swing_turn=3.9,
        swing_turn_rate=7.5,
        roll_moment=13.0,
        pitch_moment=7.7,
        pelvis_roll=1.5,
        pelvis_pitch=2.6,
        pelvis_yaw=1.3,
        pelvis_rate=2.6,
        upper_pose=0.29,
        leg_pose=0.02,
        pose_rate=3.0,
    )
    arc: Arc = Arc(lift=0.04, press=0.0014, wait=0.026, settle=0.013)
    filters: Filters = Filters()
    servos: Servos = Servos()
    pacing: Pacing = Pacing()
