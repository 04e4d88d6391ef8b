"""On both feet: balance, the lean onto one foot, and the push that needs a step.

With ξ the capture point and p the centre of pressure, ξ̇ = ω(ξ − p). So p = ξ + k(ξ − goal) brings
ξ to its goal at the rate kω, for as long as p stays under the feet.
"""

from ...common.compiled import clip, inlined, kernel
from ...common.vectors import horizontal, shortened
from ..whole_body.objectives import pendulum_state
from ..whole_body.programme import SOLE_USED, add_objective
from ..whole_body.workspace import Work
from .memory import LEANING, STANDING, Controller, Gait
from .stepping import frequency

LEAST_SHARE = 0.03  # of the load, which keeps a foot on the floor
STEP_BEYOND = 0.8  # of the support: a capture point further out is too far for the ankles
SETTLED = 1.0  # [1/ω] after it has come to stand, the feet's places are taken
CREEP_STIFFNESS = 60.0  # [ω²] with which a foot that creeps is brought back
LEAN_GOAL = 0.4  # of b. It is within b, so that b is reached in good time
LONGEST_LEAN, URGENT_LEAN = 4.0, 0.5  # [1/ω]


@inlined
def capture_point(work: Work, stance: int) -> complex:
    offset, speed = pendulum_state(work, stance)
    return offset + speed / work.robot.omega


@inlined
def share_at(point: complex, other: complex) -> float:
    """How far a point lies from the stance foot toward the other foot."""
    return (point / other).real


@kernel
def supported(work: Work, stance: int, point: complex, used: float) -> complex:
    """The nearest point under the feet, if this share of each sole's reach is used."""
    robot, other = work.robot, horizontal(work.frames[1 - stance].position)
    between = other * clip(share_at(point, other), LEAST_SHARE, 1 - LEAST_SHARE)
    ahead, aside = used * SOLE_USED * robot.half_length, used * SOLE_USED * robot.half_width
    rest = point - between
    return between + complex(clip(rest.real, -ahead, ahead), clip(rest.imag, -aside, aside))


@kernel
def needs_step(work: Work, stance: int) -> bool:
    capture = capture_point(work, stance)
    return abs(capture - supported(work, stance, capture, STEP_BEYOND)) > 1e-6


@kernel
def foot_to_stand_on(work: Work, stance: int) -> int:
    """The foot nearer to the capture point. If that is beyond a foot, that foot must step."""
    share = share_at(capture_point(work, stance), horizontal(work.frames[1 - stance].position))
    return stance if 0 <= share <= 0.5 or share > 1 else 1 - stance


@kernel
def has_leant(controller: Controller, gait: Gait) -> bool:
    work, other = controller.work, horizontal(controller.work.frames[1 - gait.stance].position)
    offset, speed = pendulum_state(work, gait.stance)
    share = share_at(offset + speed / frequency(controller), other)
    time = gait.plan.ticks * controller.hardware.period * work.robot.omega
    overdue = time > (URGENT_LEAN if gait.urgent else LONGEST_LEAN)
    return share * abs(other) <= gait.offset or share > 1 or overdue


@kernel
def keep_feet_apart(controller: Controller, gait: Gait, settled: bool) -> None:
    """Keep the feet from creeping, as errors of the motors set the legs against each other."""
    work, gains, omega = controller.work, controller.tuning.gains, controller.work.robot.omega
    foot, other = work.frames[gait.stance], work.frames[1 - gait.stance]
    places = (other.position[0], other.position[1], other.turn[2] - foot.turn[2])
    holds = settled and gait.phase == STANDING
    holds &= gait.plan.ticks * controller.hardware.period * omega > SETTLED
    for k, row in enumerate((0, 1, 5)):
        if not holds:
            gait.stood[k] = places[k]
            continue
        rate, unit = (
            (gains.spin_rate, omega**2) if k == 2 else (gains.slide_rate, work.robot.gravity)
        )
        wanted = -rate * omega * other.velocity[row]
        wanted -= CREEP_STIFFNESS * omega**2 * (places[k] - gait.stood[k])
        add_objective(work.programme, other.acceleration[row], wanted, gains.stance / unit)


@kernel
def balance(controller: Controller, gait: Gait) -> complex:
    """The mass's acceleration [m/s²]. It sets the other foot's share of the load to match."""
    work, pacing, robot = controller.work, controller.tuning.pacing, controller.work.robot
    other, offset = horizontal(work.frames[1 - gait.stance].position), horizontal(work.state.com)
    capture, goal, rate = capture_point(work, gait.stance), other / 2, pacing.balance_rate
    if gait.phase == LEANING:
        goal = other * (LEAN_GOAL * gait.offset / abs(other))
        rate = 2 * rate if gait.urgent else pacing.lean_rate
    most = pacing.standing_grip * gait.friction * robot.height
    lever = shortened(capture + rate * (capture - goal) - offset, most)
    pressure = supported(work, gait.stance, offset + lever, 1.0)
    gait.share = clip(share_at(pressure, other), LEAST_SHARE, 1 - LEAST_SHARE)
    return robot.omega**2 * (offset - pressure)
