"""The gains of `WalkingController`. The env's `low_level="sensed"` has gains of its own.

The whole-body gains here, and the defaults of `PlannerSettings` and `SlipSettings`, were tuned with
CMA-ES on seeds below 10⁴. The search scored walks on ice, under pushes, on other robots, and with
servos that read the joints a timestep late. Its code is not kept in this repository.
"""

from ..control.sensed.tuning import FilterTuning, GaitTuning, ServoTuning, Tuning
from ..control.whole_body.objectives import Gains
from ..control.whole_body.swing_path import SwingShape

TUNING = Tuning(
    gains=Gains(
        contact_weight=160.0,
        contact_slide_rate=3.5,
        contact_vertical_rate=6.1,
        contact_tilt_rate=11.0,
        contact_yaw_rate=18.0,
        com_weight=180.0,
        com_rate=0.42,
        max_forward_feedback=0.066,
        max_lateral_feedback=0.04,
        yaw_moment_weight=100.0,
        yaw_momentum_rate=0.46,
        max_yaw_moment=0.24,
        height_weight=52.0,
        height_rate=3.7,
        swing_weight=24.0,
        swing_rate=4.6,
        swing_rotation_weight=5.8,
        swing_rotation_rate=7.3,
        roll_moment_weight=20.0,
        pitch_moment_weight=10.0,
        pelvis_roll_weight=1.98,
        pelvis_pitch_weight=1.8,
        pelvis_yaw_weight=1.61,
        pelvis_rate=2.7,
        upper_posture_weight=0.3,
        leg_posture_weight=0.02,
        posture_rate=2.3,
    ),
    swing=SwingShape(clearance=0.05, landing_depth=0.0003, start_delay=0.033, arrival_lead=0.011),
    filters=FilterTuning(odometry_rate=3.6, com_rate=23.0, joint_rate=22.0, max_ankle_rate=2.8),
    servos=ServoTuning(
        swing_leg=(0.16, 0.21),
        loaded_leg=(3.6, 0.048),
        loaded_ankle=(0.0, 0.019),
        upper_body=(0.04, 0.03),
        rate_leak=7.9,
        max_stiffness=0.076,
        max_damping=0.44,
        min_lead=1.87,
    ),
    gait=GaitTuning(
        transfer_time=0.1,
        target_freeze_time=0.16,
        max_landing_shift=0.15,
        capture_bias_gain=0.19,
        capture_tolerance=0.033,
        replan_threshold=0.08,
        stepping_friction_share=0.64,
        swing_coupling=0.028,
        tilt_stiffening=12.0,
    ),
)
LOW_ARMATURE_LANDING_DEPTH = 0.012  # for legs with too little armature
# For a robot whose root body, which defines the heading, is above the waist. Without these gains
# its waist twists ever further on ice.
STIFF_WAIST_GAINS = {"upper_posture_weight": 1.0, "pelvis_yaw_weight": 5.0}
# An agent walks flat-footed, and is given no commands beyond those that it was trained on.
FLAT_FOOT_SETTINGS = {
    "max_roll": 0.0,
    "step_time_scale": 1.0,
    "min_width_scale": 1.0,
    "sway_allowance": 1.15,
    "friction_margin": 0.85,
    "side_share": 0.62,
    "nominal_side_offset": 0.065,
    "max_forward_speed": 0.34,
    "friction_speed_share": 0.4,
    "turn_rate_per_friction": 0.55,
}
