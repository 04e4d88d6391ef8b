"""A step as the controller carries it out: the swing foot's path, and how it is re-aimed."""

from typing import Annotated

import numpy as np

from ...common.compiled import clip, compiled, inlined
from ...common.record_types import Record
from ..pendulum.swing import LIFT_TIME, SETTLE_TIME, path_position
from .morphology import Morphology

# Lengths are shares of h.
SWING_HEIGHT = 0.06
# A foot that takes the load a hair above the floor skids. So the path ends just below the floor.
PRESS = 0.0005


class Plan(Record):
    """Times count from the step's start, and positions are in the world."""

    duration: float  # [s]
    tick: float  # between two calls of the controller [s]
    target: float  # where the swing sole is to land [m]
    aimed_at: float  # when the foot was last re-aimed [s]; 0 if it was not
    start: complex  # where the path had it then [m]
    start_velocity: complex  # [m/s]
    arch: float  # the height that a re-aimed path adds in its middle [m]
    since: float  # when the pendulum had the state below [s]
    x: float
    v: float


class Body(Plan):
    """All that one simulation carries from one call to the next."""

    qpos: Annotated[np.ndarray, 9]
    qvel: Annotated[np.ndarray, 9]
    warmstart: Annotated[np.ndarray, 9]
    side: int  # the stance leg
    ticks: int  # of the step in progress
    first_x: float  # at its start [m]
    first_com: float  # [m]
    # The floor's force ratio Fx/Fz while one foot alone is settled on it.
    peak: float
    first_excess: float  # over x/h, at the first such tick
    last_excess: float


@inlined
def swing_height(morphology: Morphology, phase: float) -> float:
    """The swing sole's planned height [m] at a phase from 0 to 1."""
    return (
        16 * SWING_HEIGHT * morphology.height * (phase * (1 - phase)) ** 2
        - PRESS * morphology.height * phase
    )


@inlined
def swing_path(morphology: Morphology, omega: float, plan: Plan, time: float) -> complex:
    """Where the swing sole should be. It lands at rest."""
    if plan.aimed_at > 0:
        return _re_aimed_path(morphology, omega, plan, time - plan.aimed_at)
    travel_time = plan.duration - (LIFT_TIME + SETTLE_TIME) / omega
    x = path_position(plan.start.real, 0.0, plan.target, travel_time, time - LIFT_TIME / omega)
    return complex(x, swing_height(morphology, clip(time / plan.duration, 0.0, 1.0)))


@compiled
def path_state(
    morphology: Morphology, omega: float, plan: Plan, time: float
) -> tuple[complex, complex]:
    """The planned position and velocity of the swing sole."""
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
    # The cubic alone would drag a low foot along the floor. An arch keeps it up in mid-way.
    left = duration - time
    middle = plan.start.imag / 2 + plan.start_velocity.imag * left / 8
    wanted = SWING_HEIGHT * morphology.height * min(omega * left, 1.0)
    plan.arch = max(wanted - middle, 0.0)


@compiled
def _re_aimed_path(morphology: Morphology, omega: float, plan: Plan, time: float) -> complex:
    """A quintic forward, and a cubic down, with `time` counted from the new aim."""
    left, start, velocity = plan.duration - plan.aimed_at, plan.start, plan.start_velocity
    x = path_position(start.real, velocity.real, plan.target, left - SETTLE_TIME / omega, time)
    s = min(time / left, 1.0)
    drop = (start.imag + PRESS * morphology.height) * s * s * (3 - 2 * s)
    rise = velocity.imag * left * s * (1 - s) ** 2 + 16 * plan.arch * (s * (1 - s)) ** 2
    return complex(x, start.imag - drop + rise)
