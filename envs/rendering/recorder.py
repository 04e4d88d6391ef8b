"""Records what is needed to draw an episode at any instant. It only reads the env's state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...control.pendulum.safe_set import DEFAULT_MARGIN, safe_landings, step_bounds
from ..episodes import Episodes
from ..forced_slips import true_bounds

KEPT_FOOTHOLDS = 40
ARROW_TIME = 0.3  # how long a push stays in the picture [s]


@dataclass(frozen=True)
class Foothold:
    x: float
    friction: float
    slipped: bool = False
    y: float = 0.0


@dataclass(frozen=True)
class Moment:
    """All that one frame shows. Positions are x + iz in the world frame [m]."""

    time: float
    step: int
    qpos: np.ndarray | None  # the pendulum has none
    com: complex
    stance: complex
    swing: complex
    footholds: tuple[Foothold, ...]  # the last is the stance foot's
    push: complex  # the push to draw, as forward + i·left [N·s]
    safe_range: tuple[float, float] | None  # where the swing foot may land
    command_speed: float
    fell: bool
    lateral: tuple[float, float, float]  # y of the centre of mass, the stance and the swing foot
    belief: float | None = None  # the policy's friction estimate, if the friction is hidden
    ground: tuple[Foothold, ...] = ()  # past and future footholds, if the whole walk is known


class Recorder:
    """Records the episode of a single env. The env's walker must be recording its trace."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._step_began = 0.0
        self._pushes: list[tuple[float, float, complex]] = []  # start time, duration and impulse
        self._trace = episodes.walker.trace
        self._record_touchdown_push()
        self.now = self._current_moment((), None)
        self._start, self._trace_began = self.now, 0.0

    def add_step(self) -> None:
        """Record the env's last call of `step`, which ended at a touchdown or an interruption."""
        episodes, before = self._episodes, self.now
        step, event = episodes.steps[0], episodes.scenarios[0, before.step]
        if not math.isnan(step["pushed_at"]):
            impulse = complex(event["push"], event["side_push"])
            push = (self._step_began + step["pushed_at"], event["push_duration"], impulse)
            self._pushes = [*(other for other in self._pushes if other != push), push]
        self._trace, self._trace_began = episodes.walker.trace, self._step_began
        footholds, safe_range = before.footholds, None
        if not step["elapsed"]:
            self._step_began += step["real_time"]
            self._record_touchdown_push()
            previous = replace(footholds[-1], slipped=bool(step["slipped"]))
            footholds = (*footholds[-KEPT_FOOTHOLDS:-1], previous)
            safe_range = self._safe_range(before.step)
        self._start = replace(before, safe_range=safe_range)
        self.now = self._current_moment(footholds, safe_range)

    def last_step(self, fps: float) -> Iterator[Moment]:
        """Yield the moments in the last call of `step`, every 1/`fps` seconds since the reset."""
        if not len(self._trace):
            return
        start, slip_threshold = self._start, self._episodes.task.slip_threshold
        first, last = (math.ceil(moment.time * fps - 1e-9) for moment in (start, self.now))
        for frame in range(first, last):
            time = frame / fps
            tick = self._trace[np.abs(self._trace["time"] - (time - self._trace_began)).argmin()]
            foothold = replace(start.footholds[-1], slipped=tick["slip"] > slip_threshold)
            yield replace(
                start,
                time=time,
                qpos=None if start.qpos is None else tick["qpos"],
                com=tick["com"],
                stance=tick["stance"],
                swing=tick["swing"],
                lateral=(tick["com_y"], tick["stance_y"], tick["swing_y"]),
                footholds=(*start.footholds[:-1], foothold),
                push=self._push_at(time),
            )

    def _safe_range(self, index: int) -> tuple[float, float] | None:
        """Return the range of x in which the step that has just ended could have landed safely."""
        episodes = self._episodes
        limits, step = episodes.task.limits, episodes.steps[0]
        allowed = true_bounds(limits, DEFAULT_MARGIN, step["friction"], step["next_friction"])
        if episodes.task.friction_told:
            reported = episodes.scenarios[0, index : index + 2]["told_friction"]
            allowed = step_bounds(limits, DEFAULT_MARGIN, *reported)
        speed_before_push = step["v"] - step["next_push"].real / limits.mass
        low, high = safe_landings(limits, allowed, speed_before_push)
        end = episodes.walker.stance().real + step["x"]
        return (end - high, end - low) if low <= high and not step["fell"] else None

    def _record_touchdown_push(self) -> None:
        step = self._episodes.steps[0]
        self._pushes = self._pushes[-3:]
        if step["next_push"] and not step["fell"]:
            self._pushes.append((self._step_began, 0.0, step["next_push"]))

    def _push_at(self, time: float) -> complex:
        for start, duration, push in reversed(self._pushes):
            if 0 <= time - start < duration + ARROW_TIME:
                return push
        return 0.0

    def _current_moment(
        self, footholds: tuple[Foothold, ...], safe_range: tuple[float, float] | None
    ) -> Moment:
        episodes, walker = self._episodes, self._episodes.walker
        step, index = episodes.steps[0], int(episodes.progress["steps"][0])
        event, foot = episodes.scenarios[0, index], walker.stance()
        stance, y, side = foot.real, foot.imag, step["swing_side"]
        if not (step["fell"] or step["elapsed"]) or not footholds:
            footholds = (*footholds, Foothold(stance, event["friction"], y=y))
        time = self._step_began + step["elapsed"]
        return Moment(
            time=time,
            step=index,
            qpos=None if walker.data is None else walker.data.qpos.copy(),
            com=complex(stance + step["x"], episodes.task.limits.height + step["height_error"]),
            stance=stance,
            swing=stance + step["trailing_foot"],
            footholds=footholds,
            push=self._push_at(time),
            safe_range=safe_range,
            command_speed=event["command_length"] / event["command_time"],
            fell=bool(step["fell"]),
            lateral=(y + side * step["y"], y, y + side * step["trailing_width"]),
        )
