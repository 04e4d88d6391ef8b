"""Record a real-time video of several methods side by side in the same scenario."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..agents.methods import RankedMethod
from ..baselines.policy import Policy
from ..baselines.rollout import rollout
from ..common import checks
from ..envs.making import make_env
from ..envs.rendering import PICTURE_SIDES
from ..envs.rendering.camera import camera_for
from ..envs.rendering.collapse import collapse
from ..envs.rendering.encoding import ENCODINGS, FPS, PANEL, encode_video
from ..envs.rendering.recorder import Foothold, Moment
from .figure_style import caption
from .protocol import Protocol

VISIBLE_STEPS = 4  # a frame shows the floor for this many steps before and after it


def record_walk(
    policy: Policy, env: Any, seed: int, options: dict[str, Any], steps: int, fps: float
) -> list[Moment]:
    """Return the states of an episode's first `steps` touchdowns, at `fps` states per second.

    The env must have been made with a render mode.
    """
    moments: list[Moment] = []
    ground: dict[int, Foothold] = {}
    for _, _, info in rollout(policy, env, [seed], [options]):
        recorder = env.unwrapped.recorder
        belief = info.get("friction_belief", [None])[0]
        new = list(recorder.last_step(fps))
        if info["fell"][0]:
            new += collapse(env.unwrapped.episodes, recorder.now, fps)
        moments += [replace(moment, belief=belief) for moment in new]
        ground.setdefault(0, recorder.now.footholds[0])
        ground[recorder.now.step] = recorder.now.footholds[-1]
        if recorder.now.step >= steps:
            break

    def visible_ground(moment: Moment) -> tuple[Foothold, ...]:
        return tuple(ground[step] for step in ground if abs(step - moment.step) <= VISIBLE_STEPS)

    return [replace(moment, ground=visible_ground(moment)) for moment in moments]


def record_video(
    methods: Sequence[RankedMethod],
    protocol: Protocol,
    steps: int,
    suffix: str = ".mp4",
    panel: tuple[int, int] = PANEL,
) -> bytes:
    """Return a video of the protocol's first episode. A shorter walk holds its last frame."""
    checks.choice("video format", suffix.lower(), ENCODINGS)
    for side in panel:
        if checks.whole_number("a video's side (pixels)", side, *PICTURE_SIDES) % 2:
            raise ValueError(f"a video's sides must be even, got {panel[0]} and {panel[1]} pixels")
    env = make_env(protocol.env, render_mode="rgb_array", **protocol.env_settings)
    walks = {}
    for method in methods:
        policy = method.first_policy(protocol.placeholder_env())
        walks[method.name] = record_walk(
            policy, env, protocol.first_seed, protocol.options, steps, FPS
        )

    with contextlib.closing(camera_for(env.unwrapped.episodes, panel)) as camera:
        panels = [
            map(functools.partial(camera.picture, title=caption(name)), moments)
            for name, moments in walks.items()
        ]
        return encode_video(panels, panel, suffix)
