"""The gains of the controller with state estimation.

Rates are in units of ω, times in 1/ω, lengths in h and torques in mgh, unless a unit is given. Here
h is the height of the centre of mass (CoM), and ω = √(g/h).
"""

from typing import NamedTuple

from ..whole_body.objectives import Gains
from ..whole_body.swing_path import SwingShape


class FilterTuning(NamedTuple):
    odometry_rate: float = 3.7  # at which leg odometry corrects the integrated accelerometer
    com_rate: float = 28.0  # at which the measured CoM velocity corrects the predicted one
    joint_rate: float = 35.0  # of the filter on joint rates, whose noise would make motors chatter
    max_ankle_rate: float = 2.5  # faster ankle rates come from a rattling foot, and are clipped
    com_bias_rate: float = 0.078  # at which an error in the model's centre of mass is estimated
    push_threshold: float = 0.046  # [ωh]: a larger velocity error (a push) raises the filter gain


class ServoTuning(NamedTuple):
    """The motors' PD servos. Each pair is a stiffness and a damping."""

    swing_leg: tuple[float, float] = (0.2, 0.13)
    loaded_leg: tuple[float, float] = (5.6, 0.032)
    loaded_ankle: tuple[float, float] = (0.0, 0.018)
    upper_body: tuple[float, float] = (0.032, 0.022)
    angle_leak: float = 7.3  # the rate at which the set point leaks toward the measured angle
    rate_leak: float = 8.8
    friction_compensation: float = 0.47  # as a share of the joint's dry friction
    stiction_rate: float = 0.1  # [rad/s]: a slower joint gets less friction compensation
    held_joint_rate: float = 3.0
    # A sampled servo is stable only up to these gains.
    max_stiffness: float = 0.25  # [inertia/period²]
    max_damping: float = 1.0  # [inertia/period]
    min_lead: float = 0.0  # [periods]: the smallest kd/kp, for servos whose readings are delayed


class GaitTuning(NamedTuple):
    transfer_time: float = 0.16  # in which the load passes from one foot to the other
    target_freeze_time: float = 0.2  # the foot's target is fixed from this long before the landing
    max_landing_shift: float = 0.18  # by which a landing may differ from L, to correct an error
    capture_bias_gain: float = 0.3  # the share of a step's capture point error that is learnt
    capture_tolerance: float = 0.028  # at landing, the ankle corrects capture point error past this
    replan_threshold: float = 0.065  # a larger capture point error interrupts a step for replanning
    unlock_time: float = 1.0  # the time in which straight knees bend a little at the start
    settling_time: float = 3.5  # from the initial pose to the crouch
    balance_rate: float = 1.9  # of the capture point's feedback in standing
    lean_rate: float = 0.8  # of that feedback in leaning onto one foot
    standing_friction_share: float = 0.59  # the share of the friction that balancing may use
    stepping_friction_share: float = 0.72  # ankle feedback may use up to this share of the friction
    yaw_weight_exponent: float = 0.64  # the yaw moment's weight falls with this power of friction
    load_share_weight: float = 84.0  # of the task that divides the load between the feet
    height_integral_rate: float = 0.26  # at which an error in the robot's mass is compensated
    swing_coupling: float = 0.0  # the share of the swing foot's motion that the CoM may follow
    tilt_stiffening: float = 0.0  # [1/rad²]: how the weight on the pelvis's tilt grows with it
    roll: float = 0.0  # κ: the centre of pressure follows this share of the CoM's offset


class Tuning(NamedTuple):
    gains: Gains = Gains(
        contact_weight=200.0,
        contact_slide_rate=1.6,
        contact_vertical_rate=4.7,
        contact_tilt_rate=9.3,
        contact_yaw_rate=15.0,
        com_weight=170.0,
        com_rate=0.72,
        max_forward_feedback=0.063,
        max_lateral_feedback=0.032,
        yaw_moment_weight=90.0,
        yaw_momentum_rate=0.36,
        max_yaw_moment=0.22,
        height_weight=52.0,
        height_rate=2.9,
        swing_weight=21.0,
        swing_rate=3.4,
        swing_rotation_weight=3.9,
        swing_rotation_rate=7.5,
        roll_moment_weight=13.0,
        pitch_moment_weight=7.7,
        pelvis_roll_weight=1.5,
        pelvis_pitch_weight=2.6,
        pelvis_yaw_weight=1.3,
        pelvis_rate=2.6,
        upper_posture_weight=0.29,
        leg_posture_weight=0.02,
        posture_rate=3.0,
    )
    swing: SwingShape = SwingShape(
        clearance=0.04, landing_depth=0.0014, start_delay=0.026, arrival_lead=0.013
    )
    filters: FilterTuning = FilterTuning()
    servos: ServoTuning = ServoTuning()
    gait: GaitTuning = GaitTuning()
