"""Builds an exported policy's observation from its terms and their history."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.sizes import MAX_HISTORY
from .deploy_yaml import Section, integer, number

_SWITCHES = ("scale_first", "use_gym_history")
_TERM_KEYS = ("params", "clip", "scale", "history_length")
_UNREAD_TERM_KEYS = ("func", "noise", "modifiers", "flatten_history_dim")  # only for training
AT_REST = 0.1  # with `phase_stops`, a command of a smaller norm stops the gait phase


class TermInputs(NamedTuple):
    """The values from which terms are computed. The last axis has the joints in policy order."""

    quaternion: np.ndarray
    gyro: np.ndarray
    q: np.ndarray
    dq: np.ndarray
    pose: np.ndarray
    command: np.ndarray
    action: np.ndarray
    time: Any  # [s]
    phase_runs: Any


def projected_gravity(quaternion: np.ndarray) -> np.ndarray:
    """Return the direction of gravity in the IMU's frame."""
    w, x, y, z = quaternion.T
    return np.array([2 * (w * y - x * z), -2 * (w * x + y * z), 2 * (x * x + y * y) - 1]).T


def _phase(now: TermInputs, term: "Term") -> Any:
    angle = math.tau * now.time / term.period
    return (now.phase_runs * np.array([np.sin(angle), np.cos(angle)])).T


TERMS: dict[str, Callable[[TermInputs, "Term"], Any]] = {
    "base_ang_vel": lambda now, _: now.gyro,
    "projected_gravity": lambda now, _: projected_gravity(now.quaternion),
    "velocity_commands": lambda now, _: now.command,
    "keyboard_velocity_commands": lambda now, _: now.command,
    "joint_pos_rel": lambda now, term: (now.q - now.pose)[..., term.joints],
    "joint_pos": lambda now, term: now.q[..., term.joints],
    "joint_vel_rel": lambda now, term: now.dq[..., term.joints],
    "last_action": lambda now, _: now.action,
    "gait_phase": _phase,
}


class Term:
    def __init__(
        self, name: str, config: Section, scale_first: bool, zero_inputs: TermInputs
    ) -> None:
        if name not in TERMS:
            raise ValueError(
                f"the observation has the unknown term {checks.shown(name)}. The known ones are "
                f"{', '.join(TERMS)}; for another, write a controller of your own around the "
                "network"
            )
        self.name, self.scale_first = name, scale_first
        params = config.section("params")
        config.refuse_other_keys(_TERM_KEYS, _UNREAD_TERM_KEYS)
        params.refuse_misspellings(["asset_cfg", "period"])
        asset = params.section("asset_cfg")
        asset.refuse_misspellings(["joint_ids"])
        self.joints: Any = asset.indices("joint_ids", len(zero_inputs.q))
        self.period = 1.0
        if name == "gait_phase":
            period = number(params.name("period"), params.required("period"))
            self.period = checks.number(params.name("period"), period, 1e-3)
        self.size = len(TERMS[name](zero_inputs, self))
        self.scale = config.numbers("scale", self.size, 1)
        self.clip = read_clip(config, self.size)
        frames = config.content.get("history_length") or 1
        self.frames = max(integer(config.name("history_length"), frames, 0, MAX_HISTORY), 1)

    def value(self, now: TermInputs) -> np.ndarray:
        raw = TERMS[self.name](now, self)
        if self.scale_first:
            return clipped(self.scale * raw, self.clip)
        return self.scale * clipped(raw, self.clip)


def read_clip(config: Section, size: int) -> np.ndarray | None:
    return config.bounds("clip", size) if config.content.get("clip") else None


def clipped(values: Any, clip: np.ndarray | None) -> Any:
    return values if clip is None else np.clip(values, clip[0], clip[1])


class Group:
    """The terms of one input of the network."""

    def __init__(self, config: Section, zero_inputs: TermInputs) -> None:
        self.terms: list[Term] = []
        switches = dict.fromkeys(_SWITCHES, False)
        for name, value in config.content.items():
            if name in switches:
                switches[name] = checks.flag(config.name(name), value)
            else:
                self.terms.append(
                    Term(name, config.section(name), switches["scale_first"], zero_inputs)
                )
        self.by_frame = switches["use_gym_history"]
        frames = {term.frames for term in self.terms}
        if not frames or (self.by_frame and len(frames) > 1):
            raise ValueError(
                f"{config.where} needs at least one term, and with use_gym_history all terms need "
                "the same history_length"
            )
        self.size = sum(term.size * term.frames for term in self.terms)
        # Each input value has an index within one frame of all the terms, and an age in ticks.
        self.entries: list[tuple[int, int]] = []
        ends = np.cumsum([term.size for term in self.terms])
        for term, end in zip(self.terms, ends, strict=True):
            ages = reversed(range(term.frames))
            self.entries += [(place, age) for age in ages for place in range(end - term.size, end)]
        if self.by_frame:
            self.entries.sort(key=lambda entry: -entry[1])
        index = {entry: k for k, entry in enumerate(self.entries)}
        self._at_start = np.array([place for place, _ in self.entries])
        self._shifted = np.array(
            [index[place, age - 1] if age else self.size + place for place, age in self.entries]
        )

    def observe(self, now: TermInputs, last: np.ndarray | None) -> np.ndarray:
        """Return the input that follows `last`. The first reading fills the whole history."""
        frame = np.concatenate([term.value(now) for term in self.terms], -1, dtype=np.float32)
        if last is None:
            return frame.take(self._at_start, -1)
        return np.concatenate([last, frame], -1).take(self._shifted, -1)

    def layout(self) -> Iterator[str]:
        frames, place = self.terms[0].frames, 0
        yield f"{self.size} numbers: " + (
            f"{frames} whole frames, oldest first, each with"
            if self.by_frame
            else "term after term, each with its frames oldest first"
        )
        for term in self.terms:
            count = 1 if self.by_frame else term.frames
            low, high = f"{min(term.scale):g}", f"{max(term.scale):g}"
            scale = low if low == high else f"{low} to {high}"
            if term.clip is not None:
                scale += f", clipped {'after' if term.scale_first else 'before'} that"
            last = place + count * term.size - 1
            yield f"  {place:4} to {last:4}  {term.name}: {count} x {term.size}, times {scale}"
            place += count * term.size


def read_groups(config: Section, zero_inputs: TermInputs) -> Mapping[str | None, Group]:
    """Return the groups by the name of their input. Terms outside any group get the name None."""
    entries = [name for name in config.content if name not in _SWITCHES]
    has_terms = any(
        name in TERMS or {*_TERM_KEYS} & {*config.section(name).content} for name in entries
    )
    if has_terms or not entries:
        return {None: Group(config, zero_inputs)}
    if len(entries) < len(config.content):
        raise ValueError(f"{' and '.join(_SWITCHES)} belong within a group; move them there")
    return {name: Group(config.section(name), zero_inputs) for name in entries}
