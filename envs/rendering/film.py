"""What there is to see of an episode, instant by instant. It reads the env and changes nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..episodes import Episodes
from ..pendulum.safe_set import DEFAULT_MARGIN, footing, safe_landings
from ..walkers.body.walker import BodyWalker

ARROW_TIME = 0.3  # how long a push stays in the picture [s]


@dataclass(frozen=True)
class Foothold:
    x: float
    friction: float
    slipped: bool = False


@dataclass(frozen=True)
class Moment:
    """Positions are x + iz in the world [m]."""

    time: float
    step: int
    qpos: np.ndarray | None  # the pendulum has none
    com: complex
    stance: complex
    swing: complex
    footholds: tuple[Foothold, ...]  # the last is the stance foot's
    push: float  # the one to show [N·s]
    safe_range: tuple[float, float] | None  # where the swing foot may land
    command_speed: float
    fell: bool


class Film:
    """Follows the lone episode of an env whose walker is recording."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._clock, self._pushes = 0.0, list[tuple[float, float]]()
        self._trace = episodes.walker.trace[:0]
        self._note_push()
        self.now = self._present((), None)
        self._step_start = self.now

    def add_step(self) -> None:
        """Call after each step of the env."""
        episodes, before = self._episodes, self.now
        stride, task = episodes.strides[0], episodes.walker.task
        stage, following = episodes.scenarios[0, before.step : before.step + 2]
        if stride["late_push"]:
            when = self._clock + stride["late_phase"] * stride["time"]
            self._pushes.append((when, stride["late_push"]))
        self._clock += stride["real_time"]
        self._note_push()

        feet = footing(
            task.limits, DEFAULT_MARGIN, stage["told_friction"], following["told_friction"]
        )
        v = stride["v"] - stride["next_push"] / task.anatomy.mass
        low, high = safe_landings(task.limits, feet, v)
        end = before.com.real + stride["travel"]
        safe_range = (end - high, end - low) if low <= high and not stride["fell"] else None
        stood_on = replace(before.footholds[-1], slipped=bool(stride["slipped"]))
        self._trace = episodes.walker.trace
        self._step_start = replace(before, safe_range=safe_range)
        self.now = self._present((*before.footholds[-40:-1], stood_on), safe_range)

    def last_step(self, fps: float) -> Iterator[Moment]:
        """The last step's share of an even `fps` frames a second, counted from the reset."""
        start, slip_threshold = self._step_start, self._episodes.walker.task.slip_threshold
        for frame in range(math.ceil(start.time * fps - 1e-9), math.ceil(self._clock * fps - 1e-9)):
            time = frame / fps
            tick = self._trace[np.abs(self._trace["time"] - (time - start.time)).argmin()]
            foothold = replace(start.footholds[-1], slipped=tick["slip"] > slip_threshold)
            yield replace(
                start,
                time=time,
                qpos=None if start.qpos is None else tick["qpos"],
                com=tick["com"],
                stance=tick["stance"],
                swing=tick["swing"],
                footholds=(*start.footholds[:-1], foothold),
                push=self._push_at(time),
            )

    def _note_push(self) -> None:
        stride = self._episodes.strides[0]
        if stride["next_push"] and not stride["fell"]:
            self._pushes = [*self._pushes[-3:], (self._clock, stride["next_push"])]

    def _push_at(self, time: float) -> float:
        recent = [push for when, push in self._pushes if 0 <= time - when < ARROW_TIME]
        return recent[-1] if recent else 0.0

    def _present(
        self, footholds: tuple[Foothold, ...], safe_range: tuple[float, float] | None
    ) -> Moment:
        episodes, walker = self._episodes, self._episodes.walker
        stride, step = episodes.strides[0], int(episodes.progress["steps"][0])
        stage, stance = episodes.scenarios[0, step], walker.stance()
        if not stride["fell"] or not footholds:
            footholds = (*footholds, Foothold(stance, stage["friction"]))
        return Moment(
            time=self._clock,
            step=step,
            qpos=walker.data.qpos.copy() if isinstance(walker, BodyWalker) else None,
            com=complex(stance + stride["x"], walker.task.limits.height + stride["height_error"]),
            stance=stance,
            swing=stance + stride["trailing_foot"],
            footholds=footholds,
            push=self._push_at(self._clock),
            safe_range=safe_range,
            command_speed=stage["length"] / stage["time"],
            fell=bool(stride["fell"]),
        )
