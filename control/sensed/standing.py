"""Standing on both feet: balancing, leaning onto one foot, and detecting a push that needs a step.

With ξ the capture point and p the centre of pressure, ξ̇ = ω(ξ − p). So p = ξ + k(ξ − goal) brings
ξ to its goal at the rate kω, for as long as p stays under the feet.
"""

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import clip_norm, horizontal
from ..whole_body.objectives import pendulum_state
from ..whole_body.qp import USABLE_SOLE, add_task
from ..whole_body.workspace import Workspace
from .memory import LEANING, STANDING, Controller, Gait
from .stepping import stepping_omega

MIN_LOAD_SHARE = 0.03  # keeps each foot on the floor
STEP_THRESHOLD = 0.8  # of the usable sole: a capture point further out needs a step
PLACEMENT_DELAY = 1.0  # [1/ω] from coming to stand until the feet's placement is held
CREEP_STIFFNESS = 60.0  # [ω²] with which a creeping foot is pulled back
# A lean ends when the capture point is within b (`side_offset`) of the stance foot. It aims for
# this share of b, so that it gets there in good time.
LEAN_GOAL = 0.4
MAX_LEAN_TIME, MAX_RECOVERY_LEAN_TIME = 4.0, 0.5  # [1/ω]


@inlined
def capture_point(work: Workspace, stance: int) -> complex:
    offset, velocity = pendulum_state(work, stance)
    return offset + velocity / work.robot.omega


@inlined
def fraction_toward(point: complex, other_foot: complex) -> float:
    """A point's position along the line from the stance foot (0) to the other foot (1)."""
    return (point / other_foot).real


@kernel
def clip_to_support(work: Workspace, stance: int, point: complex, scale: float) -> complex:
    """The nearest point in the support area, with each sole's usable part scaled by `scale`."""
    robot, other_foot = work.robot, horizontal(work.frames[1 - stance].position)
    fraction = clip(fraction_toward(point, other_foot), MIN_LOAD_SHARE, 1 - MIN_LOAD_SHARE)
    on_line = other_foot * fraction
    max_x, max_y = scale * USABLE_SOLE * robot.half_length, scale * USABLE_SOLE * robot.half_width
    rest = point - on_line
    return on_line + complex(clip(rest.real, -max_x, max_x), clip(rest.imag, -max_y, max_y))


@kernel
def needs_step(work: Workspace, stance: int) -> bool:
    capture = capture_point(work, stance)
    return abs(capture - clip_to_support(work, stance, capture, STEP_THRESHOLD)) > 1e-6


@kernel
def choose_stance_foot(work: Workspace, stance: int) -> int:
    """The foot nearer to the capture point, or the far foot if that point is outside the feet."""
    other_foot = horizontal(work.frames[1 - stance].position)
    fraction = fraction_toward(capture_point(work, stance), other_foot)
    return stance if 0 <= fraction <= 0.5 or fraction > 1 else 1 - stance


@kernel
def is_lean_finished(controller: Controller, gait: Gait) -> bool:
    work = controller.work
    other_foot = horizontal(work.frames[1 - gait.stance].position)
    offset, velocity = pendulum_state(work, gait.stance)
    fraction = fraction_toward(offset + velocity / stepping_omega(controller), other_foot)
    time = gait.plan.ticks * controller.hardware.period * work.robot.omega
    overdue = time > (MAX_RECOVERY_LEAN_TIME if gait.is_recovery else MAX_LEAN_TIME)
    return fraction * abs(other_foot) <= gait.side_offset or fraction > 1 or overdue


@kernel
def add_foot_spacing_task(controller: Controller, gait: Gait, settled: bool) -> None:
    """Keep the feet from creeping when torque errors push the legs against each other."""
    work, gains, omega = controller.work, controller.tuning.gains, controller.work.robot.omega
    foot, other = work.frames[gait.stance], work.frames[1 - gait.stance]
    placement = (other.position[0], other.position[1], other.rotation[2] - foot.rotation[2])
    time = gait.plan.ticks * controller.hardware.period * omega
    active = settled and gait.phase == STANDING and time > PLACEMENT_DELAY
    for k, axis in enumerate((0, 1, 5)):  # x, y and yaw
        if not active:
            gait.standing_placement[k] = placement[k]
            continue
        rate = gains.contact_yaw_rate if k == 2 else gains.contact_slide_rate
        unit = omega**2 if k == 2 else work.robot.gravity
        target = -rate * omega * other.velocity[axis]
        target -= CREEP_STIFFNESS * omega**2 * (placement[k] - gait.standing_placement[k])
        add_task(work.qp, other.acceleration[axis], target, gains.contact_weight / unit)


@kernel
def standing_acceleration(controller: Controller, gait: Gait) -> complex:
    """The centre of mass's target acceleration [m/s²]. It sets `gait.load_share` to match."""
    work, tuning, robot = controller.work, controller.tuning.gait, controller.work.robot
    other_foot, com = horizontal(work.frames[1 - gait.stance].position), horizontal(work.state.com)
    capture, goal, rate = capture_point(work, gait.stance), other_foot / 2, tuning.balance_rate
    if gait.phase == LEANING:
        goal = other_foot * (LEAN_GOAL * gait.side_offset / abs(other_foot))
        rate = 2 * rate if gait.is_recovery else tuning.lean_rate
    max_lever = tuning.standing_friction_share * gait.friction * robot.height
    lever = clip_norm(capture + rate * (capture - goal) - com, max_lever)
    cop = clip_to_support(work, gait.stance, com + lever, 1.0)
    gait.load_share = clip(fraction_toward(cop, other_foot), MIN_LOAD_SHARE, 1 - MIN_LOAD_SHARE)
    return robot.omega**2 * (com - cop)
