"""The published results of the learners, which ship with the package."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.methods import BASELINE
from ..common import checks
from ..envs.making import spec_of
from .learners import SEEDS, checked_seeds
from .protocol import Protocol
from .results import Entry, load_results

PUBLISHED = Path(__file__).with_name("published_results")


def load_published(env_id: str, **requested: Any) -> tuple[Protocol, dict[str, Entry]]:
    """Return the track's published protocol and the learners' results.

    Each `requested` value must be None, or equal to the published value.
    """
    stored = map(load_results, sorted(PUBLISHED.glob("*.json")))
    tracks = {results.protocol["env"]: results for results in stored}
    if (results := tracks.get(spec_of(env_id).id)) is None:
        raise ValueError(
            f"no learners are published for {env_id}, only for {' and '.join(tracks)}; use one of "
            "those, or leave out published and name our learners beside yours"
        )
    protocol = Protocol.of_stored(results.protocol)
    published = vars(protocol) | {"seeds": SEEDS, "walker": "mujoco"}
    task = protocol.task()
    for name, value in requested.items():
        expected = published.get(name, getattr(task, name, "the track's own"))
        normalised: Any = checked_seeds if name == "seeds" else np.ravel
        if value is not None and not np.array_equal(normalised(value), normalised(expected)):
            raise ValueError(
                f"the published learners have {name} = {expected}, got {checks.shown(value)}; "
                f"leave out {name}, or leave out published"
            )
    return protocol, {
        name: dataclasses.replace(entry, published=True)
        for name, entry in results.methods.items()
        if name != BASELINE
    }
