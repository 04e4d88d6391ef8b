"""Entrants side by side on one scenario, in real time."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..agents.entrants import Entrant
from ..baselines.policy import Policy
from ..baselines.rollout import rollout
from ..common import checks
from ..envs.making import make_env
from ..envs.rendering import PICTURE_SIDES
from ..envs.rendering.camera import camera_for
from ..envs.rendering.collapse import collapse
from ..envs.rendering.encoding import ENCODINGS, FPS, PANEL, encode_video
from ..envs.rendering.film import Foothold, Moment
from .figure_style import caption
from .protocol import Protocol

NEARBY = 4  # steps before and after a moment, whose floor it shows


def film_walk(
    policy: Policy, env: Any, seed: int, options: dict[str, Any], steps: int, fps: float
) -> list[Moment]:
    """The first touchdowns of an episode of an env that renders, at `fps` moments a second."""
    moments, ground = list[Moment](), dict[int, Foothold]()
    for _, _, info in rollout(policy, env, [seed], [options]):
        film, belief = env.unwrapped.film, info.get("friction_belief", [None])[0]
        new = list(film.last_step(fps))
        if info["fell"][0]:
            new += collapse(env.unwrapped.episodes, film.now, fps)
        moments += [replace(moment, belief=belief) for moment in new]
        ground.setdefault(0, film.now.footholds[0])
        ground[film.now.step] = film.now.footholds[-1]
        if film.now.step >= steps:
            break
    return [
        replace(one, ground=tuple(at for k, at in ground.items() if abs(k - one.step) <= NEARBY))
        for one in moments
    ]


def record(
    entrants: Sequence[Entrant],
    protocol: Protocol,
    steps: int,
    suffix: str = ".mp4",
    panel: tuple[int, int] = PANEL,
) -> bytes:
    """A video of the protocol's first episode. A walker that ends early holds its last frame."""
    checks.choice("video format", suffix.lower(), ENCODINGS)
    if any(
        checks.whole_number("a film's side (pixels)", side, *PICTURE_SIDES) % 2 for side in panel
    ):
        raise ValueError(f"a film's width and height must be even, got {panel[0]} and {panel[1]}")
    env = make_env(protocol.env, render_mode="rgb_array", **protocol.env_settings)
    walks = {}
    for entrant in entrants:
        policy = entrant.first_policy(protocol.stand_in())
        walks[entrant.name] = film_walk(
            policy, env, protocol.first_seed, protocol.options, steps, FPS
        )

    with contextlib.closing(camera_for(env.unwrapped.episodes, panel)) as camera:
        labelled = [functools.partial(camera.picture, title=caption(name)) for name in walks]
        return encode_video([*map(map, labelled, walks.values())], panel, suffix)
