"""What is measured on the humanoid: its state, its soles, the floor's force and the trace."""

import math

from ....common.compiled import inlined, kernel
from ....common.records import Records
from ...control.dynamics import horizontal
from ...control.records import BASE, PELVIS, Addresses, Body, Frame, HumanoidTick, Mechanism, Work
from ...native import doubles
from ..records import LOWEST_COM, STEEPEST_TILT, Step


@inlined
def floor_force(plant: Addresses) -> tuple[complex, float]:
    """The level and the normal force [N]: no other constraint acts on the base's position."""
    return horizontal(doubles(plant.qfrc_constraint)), doubles(plant.qfrc_constraint)[2]


@kernel
def _corner(mechanism: Mechanism, known: Addresses, foot: int, corner: int, axis: int) -> float:
    site = int(mechanism.sites[foot])
    turn = doubles(known.site_xmat + 8 * (9 * site + 3 * axis))
    along = turn[0] * (mechanism.half_length if corner & 1 else -mechanism.half_length)
    across = turn[1] * (mechanism.half_width if corner & 2 else -mechanism.half_width)
    return doubles(known.site_xpos)[3 * site + axis] + along + across


@kernel
def has_landed(mechanism: Mechanism, known: Addresses, foot: int) -> bool:
    lowest = math.inf
    for corner in range(4):
        lowest = min(lowest, _corner(mechanism, known, foot, corner, 2))
    return lowest <= 0


@kernel
def track_slide(mechanism: Mechanism, known: Addresses, foot: int, body: Body) -> float:
    """The longest path [m] of a corner of the sole in this step, so a spinning foot counts."""
    longest = 0.0
    for corner in range(4):
        last = body.corners[corner]
        x, y = (
            _corner(mechanism, known, foot, corner, 0),
            _corner(mechanism, known, foot, corner, 1),
        )
        last[2] = (
            last[2] + math.sqrt((x - last[0]) ** 2 + (y - last[1]) ** 2) if body.ticks else 0.0
        )
        last[0], last[1], longest = x, y, max(longest, last[2])
    return longest


@inlined
def has_fallen(mechanism: Mechanism, pelvis: Frame, work: Work) -> bool:
    return (
        work.com[2] < LOWEST_COM * mechanism.height or abs(horizontal(pelvis.turn)) > STEEPEST_TILT
    )


@kernel
def write_state(
    mechanism: Mechanism, frames: Records[Frame], side: int, work: Work, step: Step
) -> None:
    stance, pelvis = horizontal(frames[side].position), frames[PELVIS]
    offset, trailing = horizontal(work.com) - stance, horizontal(frames[1 - side].position) - stance
    step.x, step.v, step.trailing_foot = offset.real, work.com_velocity[0], trailing.real
    step.y, step.side_speed = step.swing_side * offset.imag, step.swing_side * work.com_velocity[1]
    step.trailing_width = step.swing_side * trailing.imag
    step.pitch, step.pitch_rate = -pelvis.turn[1], -pelvis.velocity[4]
    step.height_error, step.height_rate = work.com[2] - mechanism.height, work.com_velocity[2]


@kernel
def record(
    mechanism: Mechanism,
    plant: Addresses,
    frames: Records[Frame],
    side: int,
    work: Work,
    tick: HumanoidTick,
) -> None:
    stance, swing = frames[side], frames[1 - side]
    for i in range(mechanism.size + 1):
        tick.qpos[i] = doubles(plant.qpos)[i]
    for i in range(mechanism.size):
        tick.qvel[i] = work.rates[i]
    for i in range(mechanism.size - BASE):
        tick.torque[i] = doubles(plant.ctrl)[i]
    tick.com, tick.com_y = complex(work.com[0], work.com[2]), work.com[1]
    tick.com_velocity = complex(work.com_velocity[0], work.com_velocity[2])
    tick.stance, tick.stance_y = complex(stance.position[0], stance.position[2]), stance.position[1]
    tick.swing, tick.swing_y = complex(swing.position[0], swing.position[2]), swing.position[1]
    tick.swing_velocity = complex(swing.velocity[0], swing.velocity[2])
    forces, jacobian, moment = doubles(plant.qfrc_constraint), stance.acceleration, 0.0
    for i in range(3, BASE):  # from the base's axes to the pitch moment about the sole
        lever = jacobian[0, i] * forces[0] + jacobian[1, i] * forces[1] + jacobian[2, i] * forces[2]
        moment += jacobian[4, i] * (forces[i] - lever)
    tick.force, tick.force_y = complex(forces[0], forces[2]), forces[1]
    tick.pressure_centre = -moment / forces[2] if forces[2] > 0 else 0.0
