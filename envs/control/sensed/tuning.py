"""The sensed controller's gains. Rates are in ω, times in 1/ω, lengths in h and torques in mgh."""

from typing import NamedTuple

from ..swing import Arc
from ..tasks import Gains


class Filters(NamedTuple):
    odometry: float = 2.6  # the rate at which the legs correct the accelerometer
    smoothing: float = 6.1  # and that at which the measured speed corrects the commanded one
    ankle_rate: float = 2.5  # a light foot that rattles faster says nothing of the leg
    jump: float = 0.03  # [ωh]: a larger surprise is a push, and is believed sooner


class Servos(NamedTuple):
    """Stiffness and damping of a joint that swings, that bears load, of an ankle that does."""

    swing: tuple[float, float] = (0.12, 0.12)
    bearing: tuple[float, float] = (1.9, 0.032)
    ankle: tuple[float, float] = (0.0, 0.023)
    upper: tuple[float, float] = (0.018, 0.029)
    angle_leak: float = 3.2  # toward the measured angle
    rate_leak: float = 4.8
    dry_friction: float = 0.24  # the share that is made up for
    sticking: float = 0.086  # [rad/s]: below this rate, less of it
    holding_rate: float = 4.0


class Pacing(NamedTuple):
    ramp: float = 0.31  # in which the load passes from foot to foot
    last_aim: float = 0.1  # before the landing, when its place is settled
    reach: float = 0.1  # by which a landing may differ from L, to make up for an error
    stray: float = 0.035  # of the capture point from the plan: beyond it a step is handed back
    unlocking: float = 1.0  # in which straight knees bend a little
    settling: float = 3.5  # from the first pose into the crouch
    balance_rate: float = 1.5
    lean_rate: float = 0.8
    standing_grip: float = 0.6  # the share of the friction that balancing may use
    stepping_grip: float = 0.8  # and that up to which the ankle may add to the pendulum's need
    load_share: float = 50.0  # the weight of that task
    lift_rate: float = 0.52  # at which a wrong mass is learnt


class Tuning(NamedTuple):
    gains: Gains = Gains(
        stance=170.0,
        slide_rate=5.1,
        sink_rate=4.8,
        tilt_rate=1.8,
        spin_rate=10.0,
        pendulum=220.0,
        pendulum_rate=3.6,
        correction=0.07,
        side_correction=0.037,
        twist=60.0,
        shed_rate=0.16,
        most_twist=0.19,
        height=40.0,
        height_rate=1.9,
        swing=30.0,
        swing_rate=8.0,
        swing_turn=3.0,
        swing_turn_rate=5.2,
        roll_moment=18.0,
        pitch_moment=10.0,
        pelvis_roll=1.0,
        pelvis_pitch=1.0,
        pelvis_yaw=0.47,
        pelvis_rate=3.0,
        upper_pose=0.19,
        leg_pose=0.02,
        pose_rate=6.5,
    )
    arc: Arc = Arc(lift=0.05, press=0.00057, wait=0.026, settle=0.013)
    filters: Filters = Filters()
    servos: Servos = Servos()
    pacing: Pacing = Pacing()
