"""The controller's plan for a step: the swing foot's path, and its change to a new target."""

from typing import Annotated

import numpy as np

from ...common.compiled import clip, compiled, inlined
from ...common.record_types import Record
from ..pendulum.swing import LIFT_TIME, SETTLE_TIME, path_position
from .morphology import Morphology

SWING_HEIGHT = 0.06  # as a fraction of h, the height of the centre of mass
# A foot that takes the load just above the floor skids. So the path ends this far below the floor,
# as a fraction of h.
LANDING_DEPTH = 0.0005


class Plan(Record):
    """The plan for a step. Times count from its start, and positions are in the world frame."""

    duration: float  # [s]
    tick: float  # the control period [s]
    target: float  # where the swing sole is to land [m]
    aimed_at: float  # when the target was last changed [s]; 0 if it was not
    start: complex  # planned position of the swing sole at `aimed_at` [m]
    start_velocity: complex  # planned velocity of the swing sole at `aimed_at` [m/s]
    arch: float  # extra height in the middle of the path to a changed target [m]
    since: float  # when the pendulum that the centre of mass tracks had the state (x, v) [s]
    x: float
    v: float


class Body(Plan):
    """The state of one simulated robot, with its plan, kept from one call to the next."""

    qpos: Annotated[np.ndarray, 9]
    qvel: Annotated[np.ndarray, 9]
    warmstart: Annotated[np.ndarray, 9]
    side: int  # the stance leg
    ticks: int  # control periods since the step started
    first_x: float  # x at the start of the step [m]
    first_com: float  # world position of the centre of mass at the start of the step [m]
    # Fx/Fz of the ground reaction force is measured at each tick of settled single support.
    peak: float  # the largest |Fx/Fz|
    first_excess: float  # Fx/Fz − x/h at the first measurement
    last_excess: float  # Fx/Fz − x/h at the last measurement


@inlined
def swing_height(morphology: Morphology, phase: float) -> float:
    """Return the swing sole's planned height [m] at a phase from 0 to 1."""
    return (
        16 * SWING_HEIGHT * morphology.height * (phase * (1 - phase)) ** 2
        - LANDING_DEPTH * morphology.height * phase
    )


@inlined
def swing_path(morphology: Morphology, omega: float, plan: Plan, time: float) -> complex:
    """Return the swing sole's planned position. The path ends at rest."""
    if plan.aimed_at > 0:
        return _re_aimed_path(morphology, omega, plan, time - plan.aimed_at)
    travel_time = plan.duration - (LIFT_TIME + SETTLE_TIME) / omega
    x = path_position(plan.start.real, 0.0, plan.target, travel_time, time - LIFT_TIME / omega)
    return complex(x, swing_height(morphology, clip(time / plan.duration, 0.0, 1.0)))


@compiled
def path_state(
    morphology: Morphology, omega: float, plan: Plan, time: float
) -> tuple[complex, complex]:
    """Return the planned position and velocity of the swing sole."""
    before = swing_path(morphology, omega, plan, time - plan.tick)
    after = swing_path(morphology, omega, plan, time + plan.tick)
    return swing_path(morphology, omega, plan, time), (after - before) * (0.5 / plan.tick)


@compiled
def re_aim(
    morphology: Morphology, omega: float, plan: Plan, time: float, target: float, duration: float
) -> None:
    """Send the swing foot to a new target, with no jump in its planned position or velocity."""
    plan.start, plan.start_velocity = path_state(morphology, omega, plan, time)
    plan.aimed_at, plan.target, plan.duration = time, target, duration
    # A cubic in z alone would drag a low foot along the floor, so an arch lifts the path's middle.
    time_left = duration - time
    middle_height = plan.start.imag / 2 + plan.start_velocity.imag * time_left / 8
    clearance = SWING_HEIGHT * morphology.height * min(omega * time_left, 1.0)
    plan.arch = max(clearance - middle_height, 0.0)


@compiled
def _re_aimed_path(morphology: Morphology, omega: float, plan: Plan, time: float) -> complex:
    """Return the position `time` after the target changed: a quintic in x and a cubic in z."""
    duration, start, velocity = plan.duration - plan.aimed_at, plan.start, plan.start_velocity
    x = path_position(start.real, velocity.real, plan.target, duration - SETTLE_TIME / omega, time)
    s = min(time / duration, 1.0)
    drop = (start.imag + LANDING_DEPTH * morphology.height) * s * s * (3 - 2 * s)
    rise = velocity.imag * duration * s * (1 - s) ** 2 + 16 * plan.arch * (s * (1 - s)) ** 2
    return complex(x, start.imag - drop + rise)
