"""What there is to see of an episode, instant by instant. It reads the env and changes nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...control.pendulum.safe_set import DEFAULT_MARGIN, safe_landings, step_bounds
from ..episodes import Episodes
from ..forced_slips import true_bounds

ARROW_TIME = 0.3  # how long a push stays in the picture [s]


@dataclass(frozen=True)
class Foothold:
    x: float
    friction: float
    slipped: bool = False
    y: float = 0.0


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
    push: complex  # the one to show: ahead + i·to the left [N·s]
    safe_range: tuple[float, float] | None  # where the swing foot may land
    command_speed: float
    fell: bool
    sides: tuple[float, float, float]  # y of the centre of mass, the stance and the swing foot
    belief: float | None = None  # the friction that the policy acts on, where that is hidden
    ground: tuple[Foothold, ...] = ()  # with those to come, once the walk is known


class Film:
    """Follows the lone episode of an env whose walker is recording."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._step_began, self._pushes = 0.0, list[tuple[float, float, complex]]()
        self._trace = episodes.walker.trace
        self._note_opening_push()
        self.now = self._present((), None)
        self._start, self._trace_began = self.now, 0.0

    def add_step(self) -> None:
        """Add the env's last step, whether that ended at a touchdown or before."""
        episodes, before = self._episodes, self.now
        step, event = episodes.steps[0], episodes.scenarios[0, before.step]
        if not math.isnan(step["pushed_at"]):
            impulse = complex(event["push"], event["side_push"])
            push = (self._step_began + step["pushed_at"], event["push_duration"], impulse)
            self._pushes = [*(known for known in self._pushes if known != push), push]
        self._trace, self._trace_began = episodes.walker.trace, self._step_began
        footholds, safe_range = before.footholds, None
        if not step["elapsed"]:
            self._step_began += step["real_time"]
            self._note_opening_push()
            stood_on = replace(footholds[-1], slipped=bool(step["slipped"]))
            footholds, safe_range = (*footholds[-40:-1], stood_on), self._safe_range(before.step)
        self._start = replace(before, safe_range=safe_range)
        self.now = self._present(footholds, safe_range)

    def last_step(self, fps: float) -> Iterator[Moment]:
        """The last call's share of an even `fps` frames a second, counted from the reset."""
        start, slip_threshold = self._start, self._episodes.task.slip_threshold
        first, last = (math.ceil(moment.time * fps - 1e-9) for moment in (start, self.now))
        for frame in range(first, last if len(self._trace) else first):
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
                sides=(tick["com_y"], tick["stance_y"], tick["swing_y"]),
                footholds=(*start.footholds[:-1], foothold),
                push=self._push_at(time),
            )

    def _safe_range(self, index: int) -> tuple[float, float] | None:
        """Where the step that has just ended could have landed safely."""
        episodes = self._episodes
        limits, step = episodes.task.limits, episodes.steps[0]
        allowed = true_bounds(limits, DEFAULT_MARGIN, step["friction"], step["next_friction"])
        if episodes.task.friction_told:
            told = episodes.scenarios[0, index : index + 2]["told_friction"]
            allowed = step_bounds(limits, DEFAULT_MARGIN, *told)
        unpushed = step["v"] - step["next_push"].real / limits.mass
        low, high = safe_landings(limits, allowed, unpushed)
        end = episodes.walker.stance().real + step["x"]
        return (end - high, end - low) if low <= high and not step["fell"] else None

    def _note_opening_push(self) -> None:
        step = self._episodes.steps[0]
        self._pushes = self._pushes[-3:]
        if step["next_push"] and not step["fell"]:
            self._pushes.append((self._step_began, 0.0, step["next_push"]))

    def _push_at(self, time: float) -> complex:
        shown = [push for at, lasts, push in self._pushes if 0 <= time - at < lasts + ARROW_TIME]
        return shown[-1] if shown else 0.0

    def _present(
        self, footholds: tuple[Foothold, ...], safe_range: tuple[float, float] | None
    ) -> Moment:
        episodes, walker = self._episodes, self._episodes.walker
        step, index = episodes.steps[0], int(episodes.progress["steps"][0])
        event, place = episodes.scenarios[0, index], walker.stance()
        stance, y, way = place.real, place.imag, step["swing_side"]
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
            sides=(y + way * step["y"], y, y + way * step["trailing_width"]),
        )
