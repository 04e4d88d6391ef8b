"""The published learners, which ship with the package."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.entrants import BASELINE
from ..common import checks
from ..envs.making import spec_of
from .learners import SEEDS, checked_seeds
from .protocol import Protocol
from .results import Entry, load_results

PUBLISHED = Path(__file__).with_name("published_results")


def published_for(env_id: str, **given: Any) -> tuple[Protocol, dict[str, Entry]]:
    """The track's published protocol and learners. Whatever is `given` must be None or theirs."""
    stored = map(load_results, sorted(PUBLISHED.glob("*.json")))
    tracks = {results.protocol["env"]: results for results in stored}
    if (results := tracks.get(spec_of(env_id).id)) is None:
        raise ValueError(
            f"no learners are published for {env_id}, only for {' and '.join(tracks)}; use one of "
            "those, or leave out published and name our learners beside yours"
        )
    protocol = Protocol.of_stored(results.protocol)
    theirs, task = vars(protocol) | {"seeds": SEEDS, "walker": "mujoco"}, protocol.task()
    for name, value in given.items():
        wanted = theirs.get(name, getattr(task, name, "the track's own"))
        read: Any = checked_seeds if name == "seeds" else np.ravel
        if value is not None and not np.array_equal(read(value), read(wanted)):
            raise ValueError(
                f"the published learners have {name} = {wanted}, got {checks.shown(value)}; leave "
                f"out {name}, or leave out published"
            )
    learners = {name: entry for name, entry in results.methods.items() if name != BASELINE}
    return protocol, {
        name: dataclasses.replace(entry, published=True) for name, entry in learners.items()
    }
