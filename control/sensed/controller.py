"""One tick of the sensed controller: `sense`, perhaps a decision, and `act`.

After `sense` the gait may be `DECIDING`. Whoever runs the controller then calls `begin_step` or
`stand`. While it is `STEPPING`, `stepping.aim` revises the step.
"""

import cmath
import math

from ...common.compiled import clip, inlined, kernel
from ...common.native import doubles
from ..whole_body.dynamics import add_contact, read_dynamics, turn_soles
from ..whole_body.objectives import (
    carry_mass,
    hold_foot,
    keep_pose,
    keep_upright,
    shed_spin,
    spare_sole,
)
from ..whole_body.programme import add_objective, clear, solve
from ..whole_body.rows import add_row, set_row, value
from ..whole_body.workspace import BASE, LEFT, PELVIS, RIGHT
from .memory import (
    DECIDING,
    FALLEN,
    LEANING,
    STANDING,
    STEPPING,
    Controller,
    Gait,
    Memory,
    Readings,
)
from .servos import command_motors, damp_motors, eased, hold_joints, settled_share
from .standing import balance, foot_to_stand_on, has_leant, keep_feet_apart, needs_step
from .state_estimate import centre, evaluate, fuse, learn_shift, place, smooth, turn_frame
from .stepping import (
    aim,
    carry,
    frequency,
    ideal_state,
    is_swinging,
    learn_miss,
    left_over,
    rolled_pressure,
    swing,
)

LOWEST, STEEPEST = 0.55, 1.0  # it has fallen once its mass is this low [h], or it leans so [rad]
MOST_LIFT = 0.3  # of g
STANDING_SCALE = 10.0  # standing, the ankles are this much freer, and the arms stiller
ICE = 0.2  # with more friction than this, the floor may take more of the swing leg's twist
YAW_INERTIA = 0.03  # of a humanoid [mh²]


@kernel
def sense(controller: Controller, memory: Memory, readings: Readings) -> None:
    """Take in one reading, and move on to the phase that it calls for."""
    work, gait, estimate = controller.work, memory.gait, memory.estimate
    if gait.age == 0:
        _wake(controller, memory, readings)
    fuse(controller, estimate, readings, gait.stance, gait.share)
    hold_joints(controller, memory)
    evaluate(work)
    smooth(controller, estimate)
    centre(work, estimate, gait.stance)
    lowest = min(work.frames[LEFT].position[2], work.frames[RIGHT].position[2])
    low = work.state.com[2] - lowest < LOWEST * work.robot.height
    if low or tilt(controller) > STEEPEST:
        gait.phase = FALLEN
    elif gait.phase == STEPPING and gait.plan.ticks >= gait.due:
        learn_miss(controller, gait)
        gait.stance, gait.share = 1 - gait.stance, 0.5
        _ask(gait)
    elif gait.phase == STANDING and settled_share(controller, gait.age) == 1:
        gait.urgent = needs_step(work, gait.stance)
        if gait.urgent:
            gait.stance = foot_to_stand_on(work, gait.stance)
        if gait.urgent or gait.walks:
            gait.phase, gait.plan.ticks = LEANING, 0
    elif gait.phase == LEANING and has_leant(controller, gait):
        _ask(gait)
    centre(work, estimate, gait.stance)


@kernel
def recall(controller: Controller, memory: Memory) -> None:
    """Bring the work to where `sense` left it, after it has served another robot."""
    place(controller, memory.estimate)
    hold_joints(controller, memory)
    evaluate(controller.work)
    centre(controller.work, memory.estimate, memory.gait.stance)


@kernel
def begin_step(
    controller: Controller, memory: Memory, length: float, time: float, turn: float
) -> None:
    """Begin a step whose L is along the landing foot, which is turned left by `turn` [rad]."""
    gait, omega = memory.gait, frequency(controller)
    excess = left_over(controller, gait) * cmath.exp(-1j * turn)
    if turn != 0:
        turn_frame(memory.estimate, turn)
        recall(controller, memory)
    gait.phase = STEPPING if gait.phase == DECIDING else gait.phase
    gait.last_turn, gait.turn = gait.turn, turn
    gait.plan.offset, gait.plan.speed = ideal_state(controller, gait)
    gait.plan.speed -= omega * excess
    aim(controller, gait, length, time)
    gait.planned_capture = complex(gait.capture.real - length, (1 - 2 * gait.stance) * gait.offset)


@kernel
def stand(gait: Gait) -> None:
    gait.phase, gait.turn, gait.miss, gait.planned_capture = STANDING, 0.0, 0j, 0j


@kernel
def act(controller: Controller, memory: Memory) -> None:
    """Write the command for each motor into the memory."""
    work, gait, gains = controller.work, memory.gait, controller.tuning.gains
    period = controller.hardware.period
    robot, programme, walking = work.robot, work.programme, gait.phase == STEPPING
    if gait.phase == FALLEN:
        return damp_motors(controller, memory)
    acceleration = carry(controller, gait) if walking else balance(controller, gait)
    swinging, scale = walking and is_swinging(controller, gait), 1.0 if walking else STANDING_SCALE
    unlocked = eased(controller, gait.age, 0.0, controller.tuning.pacing.unlocking)
    height = _height(controller, gait)
    # The pelvis faces halfway between the feet at each decision.
    turning = (gait.turn + gait.last_turn) / 2 / (gait.due * period) if walking else 0.0
    heading = -gait.turn / 2 - turning * (gait.due - gait.plan.ticks) * period
    rolled = rolled_pressure(controller, gait) if walking else 0j

    read_dynamics(work, gait.stance, period)
    if not swinging:
        add_contact(work)
    turn_soles(work)
    clear(programme)
    hold_foot(work, gains, work.frames[gait.stance])
    _press_sole(controller, gait.stance, 0, 1 - gait.share, rolled, scale)
    if swinging:
        swing(controller, gait)
    else:
        hold_foot(work, gains, work.frames[1 - gait.stance])
        _press_sole(controller, gait.stance, 1, gait.share, rolled, scale)
        _share_load(controller, gait.share)
        keep_feet_apart(controller, gait, settled_share(controller, gait.age) == 1)
    keep_upright(work, gains, heading, turning, controller.tuning.pacing.righting)
    carry_mass(work, gains, acceleration, height, gait.lift)
    spin = YAW_INERTIA * robot.mass * robot.height**2 * turning
    shed_spin(
        work, gains, spin, min(ICE / gait.friction, 1.0) ** controller.tuning.pacing.twist_power
    )
    keep_pose(work, gains, scale, 1 - settled_share(controller, gait.age))
    solve(work, gains.most_twist, (1 - unlocked) * gait.first_excess)

    ahead = value(programme.total[0], programme.chosen)
    aside = value(programme.total[1], programme.chosen)
    memory.estimate.commanded_acceleration = complex(ahead, aside) / robot.mass
    if walking:
        learn_shift(controller, memory.estimate, rolled)
    command_motors(controller, memory)
    gait.plan.ticks, gait.age = gait.plan.ticks + 1, gait.age + period


@inlined
def tilt(controller: Controller) -> float:
    """The pelvis's angle from upright [rad]."""
    turn = doubles(controller.work.model.site_xmat + 72 * controller.work.robot.sites[PELVIS])
    return math.acos(clip(turn[8], -1.0, 1.0))


@kernel
def _wake(controller: Controller, memory: Memory, readings: Readings) -> None:
    """Take the first pose as it is, and face the way that the feet do."""
    work, gait, estimate = controller.work, memory.gait, memory.estimate
    gait.share = 0.5
    fuse(controller, estimate, readings, gait.stance, gait.share)
    ahead = 0j
    for foot in (LEFT, RIGHT):
        turn = doubles(work.model.site_xmat + 72 * work.robot.sites[foot])
        ahead += complex(turn[0], turn[3])
    turn_frame(estimate, math.atan2(ahead.imag, ahead.real))
    for i in range(BASE, work.robot.dofs):
        gait.first_angles[i] = memory.motors.q[i] = readings.angles[i]
    recall(controller, memory)
    for i in range(BASE, work.robot.size):
        angle, low, high = work.state.angles[i], work.robot.low[i], work.robot.high[i]
        gait.first_excess = max(gait.first_excess, abs(angle - clip(angle, low, high)))


@inlined
def _height(controller: Controller, gait: Gait) -> float:
    """The mass's wanted height [m]. Straight legs cannot change it, so the knees bend first."""
    robot, pacing = controller.work.robot, controller.tuning.pacing
    now = controller.work.state.com[2]
    sunk = eased(controller, gait.age, pacing.unlocking, pacing.settling)
    if sunk == 0:
        gait.first_height = now
    height = gait.first_height + sunk * (robot.height - gait.first_height)
    most = MOST_LIFT * robot.gravity
    gait.lift -= pacing.lift_rate * robot.omega**3 * (now - height) * controller.hardware.period
    gait.lift = clip(gait.lift, -most, most)
    return height


@inlined
def _ask(gait: Gait) -> None:
    gait.phase, gait.plan.ticks, gait.first_share = DECIDING, 0, gait.share


@inlined
def _press_sole(
    controller: Controller, stance: int, contact: int, share: float, place: complex, freedom: float
) -> None:
    """A contact with this share of the load has its centre of pressure near this place [m]."""
    work = controller.work
    on_sole = place * cmath.exp(-1j * work.frames[stance ^ contact].turn[2])
    scale = 1 / math.sqrt(max(share, 0.05)) / freedom
    spare_sole(work, controller.tuning.gains, contact, scale, share * on_sole)


@kernel
def _share_load(controller: Controller, share: float) -> None:
    """The other foot takes this share of each force and of the twist, so both need one friction."""
    robot, programme = controller.work.robot, controller.work.programme
    weight = controller.tuning.pacing.load_share / (robot.mass * robot.gravity)
    for k in (0, 1, 2, 5):
        set_row(programme.row, programme.wrench[1, k], 1 - share)
        add_row(programme.row, programme.wrench[0, k], -share)
        add_objective(programme, programme.row, 0.0, weight if k < 3 else weight / robot.height)
