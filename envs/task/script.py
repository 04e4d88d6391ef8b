"""Reads the `options` of `reset`, which script parts of a scenario."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.record_types import Records
from ...control.pendulum.limits import FRICTION_BOUNDS, in_3d
from .scenario import Distribution, Event
from .settings import MAX_LOAD, NEEDS_3D, Settings, Task

OPTIONS = ("friction", "gait", "pushes", "commands", "load", "sensor_noise", "reaction_delay")
PUSH_TIMING_BOUNDS = {"phase": (0, 0.999), "duration": (0, 1)}


class Script(NamedTuple):
    events: Records[Event]  # NaN where nothing is scripted
    distribution: Distribution  # the random events that the script replaces have probability 0
    first_gait: tuple[float, float]  # (L, T) of the initial limit cycle; if NaN, as commanded
    loads: tuple[float, float]  # the range of the payload, as a share of the torso's mass
    sensor_noise: float
    reaction_delay: float  # [s]


def read_script(task: Task, options: Mapping[str, Any] | None) -> Script:
    """Validate all the options, and return them as a script. Nothing in the env is changed."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise ValueError(
            f"options must be a dict with keys from {OPTIONS}, got {checks.shown(options)}"
        )
    checks.known_keys("option", options, OPTIONS)
    events = Event.zeros(task.episode_steps + 2)
    events.view(float)[:] = np.nan
    dist = Distribution.of(task)
    first_gait = (np.nan, np.nan)
    loads = (-task.max_load, task.max_load)

    if "friction" in options:
        floors = options["friction"]
        floors = floors if isinstance(floors, Mapping) else {1: floors}
        for k, friction in _by_step(task, "friction", floors):
            events["friction"][k] = checks.number("friction", friction, *FRICTION_BOUNDS)
        dist = dist._replace(friction_change_probability=0.0)
    if "gait" in options:
        first_gait = _gait(task, "gait", options["gait"])
        events["command_length"][0], events["command_time"][0] = first_gait
    if "pushes" in options:
        for k, push in _by_step(task, "pushes", options["pushes"]):
            _write_push(f"the push at step {k + 1}", push, events[k])
            if events["side_push"][k] and not in_3d(task.limits):
                raise ValueError(f"the sideways push at step {k + 1} {NEEDS_3D}")
        dist = dist._replace(push_probability=0.0)
    if "commands" in options:
        for k, gait in _by_step(task, "commands", options["commands"]):
            command = _gait(task, f"the command at step {k + 1}", gait)
            events["command_length"][k], events["command_time"][k] = command
        dist = dist._replace(command_change_probability=0.0)
    if "load" in options:
        load = checks.number(
            "load (a share of the torso's mass)", options["load"], -MAX_LOAD, MAX_LOAD
        )
        loads = (load, load)
    if "reaction_delay" in options and not task.revise_steps:
        raise ValueError("reaction_delay has an effect only in an env made with revise_steps=True")
    noise, delay = (
        checks.field(Settings, name, options.get(name, getattr(task, name)))
        for name in ("sensor_noise", "reaction_delay")
    )
    return Script(events, dist, first_gait, loads, noise, delay)


def _by_step(task: Task, name: str, events: Any) -> Iterator[tuple[int, Any]]:
    if not isinstance(events, Mapping):
        raise ValueError(
            f"{name} must be a dict from step number to value, got {checks.shown(events)}"
        )
    for step, value in events.items():
        yield checks.whole_number(f"a step in {name}", step, 1, task.episode_steps) - 1, value


def _write_push(name: str, push: Any, event: Event) -> None:
    """Write a push, given as an impulse or a dict of `impulse`, `sideways`, `phase`, `duration`."""
    parts = push if isinstance(push, Mapping) else {"impulse": push}
    checks.known_keys(f"part of {name}", parts, ["impulse", "sideways", *PUSH_TIMING_BOUNDS])
    forward = parts.get("impulse", 0 if "sideways" in parts else None)
    sideways = parts.get("sideways", 0)
    event["push"] = checks.number(f"{name} (N·s)", forward)
    event["side_push"] = checks.number(f"the sideways part of {name} (N·s)", sideways)
    for part in parts.keys() & PUSH_TIMING_BOUNDS:
        value = checks.number(f"the {part} of {name}", parts[part], *PUSH_TIMING_BOUNDS[part])
        event[f"push_{part}"] = value


def _gait(task: Task, name: str, gait: Any) -> tuple[float, float]:
    limits = task.limits
    length, time = checks.pair(name, gait, "(length in m, time in s)")
    return (
        checks.number(f"the length of {name}", length, -limits.max_length, limits.max_length),
        checks.number(f"the time of {name}", time, limits.min_time, limits.max_time),
    )
