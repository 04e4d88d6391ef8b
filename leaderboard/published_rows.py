"""The published learners, which ship with the package."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..agents.entrants import BASELINE
from ..common import checks
from ..envs.making import spec_of
from .learners import SEEDS, checked_seeds
from .results import PUBLISHED, Results, load_results


def published_for(env_id: str, **given: Any) -> Results:
    """The track's published results. Whatever is `given`, and not None, must be theirs."""
    tracks = {one.protocol.env: one for one in map(load_results, sorted(PUBLISHED.glob("*.json")))}
    if (found := tracks.get(spec_of(env_id).id)) is None:
        raise ValueError(
            f"no learners are published for {env_id}, only for {' and '.join(tracks)}; use one of "
            "those, or leave out published and name our learners beside yours"
        )
    theirs = vars(found.protocol) | {"touchdowns": found.touchdowns, "seeds": SEEDS}
    theirs["walker"] = "mujoco"
    task = found.protocol.task()
    for name, value in given.items():
        wanted = theirs.get(name, getattr(task, name, "the track's own"))
        read: Any = checked_seeds if name == "seeds" else np.ravel
        if value is not None and not np.array_equal(read(value), read(wanted)):
            raise ValueError(
                f"the published learners have {name} = {wanted}, got {checks.shown(value)}; leave "
                f"out {name}, or leave out published"
            )
    marked = {
        name: dataclasses.replace(one, published=True) for name, one in found.entrants.items()
    }
    return dataclasses.replace(found, entrants=marked)


def unpublished(learners: Mapping[str, Any], published: Results) -> dict[str, Any]:
    """The learners without our own configs that have a row already."""
    ours = published.entrants.keys() - {BASELINE}
    return {
        name: one for name, one in learners.items() if name not in ours or one not in (None, name)
    }
