"""The settings of `WalkingController`. The env's sensed robot keeps gains of its own.

They were searched with CMA-ES on seeds below 10⁴: on ice, under pushes, on other robots, and with
servos that read the joints a timestep late.
"""

from ..control.sensed.tuning import Filters, Pacing, Servos, Tuning
from ..control.whole_body.objectives import Gains
from ..control.whole_body.swing_path import Arc

TUNING = Tuning(
    gains=Gains(
        stance=160.0,
        slide_rate=3.5,
        sink_rate=6.1,
        tilt_rate=11.0,
        spin_rate=18.0,
        pendulum=180.0,
        pendulum_rate=0.42,
        correction=0.066,
        side_correction=0.04,
        twist=100.0,
        shed_rate=0.46,
        most_twist=0.24,
        height=52.0,
        height_rate=3.7,
        swing=24.0,
        swing_rate=4.6,
        swing_turn=5.8,
        swing_turn_rate=7.3,
        roll_moment=20.0,
        pitch_moment=10.0,
        pelvis_roll=1.98,
        pelvis_pitch=1.8,
        pelvis_yaw=1.61,
        pelvis_rate=2.7,
        upper_pose=0.3,
        leg_pose=0.02,
        pose_rate=2.3,
    ),
    arc=Arc(lift=0.05, press=0.0003, wait=0.033, settle=0.011),
    filters=Filters(odometry=3.6, smoothing=23.0, joint_smoothing=22.0, ankle_rate=2.8),
    servos=Servos(
        swing=(0.16, 0.21),
        bearing=(3.6, 0.048),
        ankle=(0.0, 0.019),
        upper=(0.04, 0.03),
        rate_leak=7.9,
        most_stiffness=0.076,
        most_damping=0.44,
        least_lead=1.87,
    ),
    pacing=Pacing(
        ramp=0.1,
        last_aim=0.16,
        reach=0.15,
        miss_gain=0.19,
        tolerated=0.033,
        stray=0.08,
        stepping_grip=0.64,
        give=0.028,
        righting=12.0,
    ),
)
LIGHT_PRESS = 0.012  # `press`, for legs with too little armature
# For a root body above the waist. It gives the heading, and on ice the waist would else wind up.
FIRM_WAIST = {"upper_pose": 1.0, "pelvis_yaw": 5.0}
# An agent walks flat-footed, and is asked for no more than it has learnt.
FLAT = {
    "most_roll": 0.0,
    "step_time": 1.0,
    "narrowing": 1.0,
    "sway_room": 1.15,
    "margin": 0.85,
    "side_share": 0.62,
    "usual_offset": 0.065,
    "top_ahead": 0.34,
    "speed_used": 0.4,
    "turn_grip": 0.55,
}
