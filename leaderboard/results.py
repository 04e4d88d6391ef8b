"""results.json: every episode of every entrant, under one protocol."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..common import checks, files
from .envelope import DIRECTIONS, FRICTIONS
from .play import EPISODE_COLUMNS
from .protocol import Protocol

MAX_RESULTS_BYTES = 256 * files.MEGABYTE


@dataclass(frozen=True)
class Member:
    """One policy of an entrant: a controller, or an agent's training seed."""

    training_seed: int | None
    episodes: dict[str, list[float]]  # in the order of the protocol's seeds
    envelope: list[list[float]]


@dataclass(frozen=True)
class Entry:
    members: list[Member] = field(default_factory=list)
    error: str | None = None  # why the entrant failed


@dataclass(frozen=True)
class Results:
    protocol: Protocol
    versions: dict[str, str]
    entrants: dict[str, Entry] = field(default_factory=dict)
    ceiling: float | None = None  # the optimum's expected return on the pendulum


def save_results(path: Path, results: Results) -> None:
    files.write_json(path, "results", dataclasses.asdict(results))


def load_results(path: Path) -> Results:
    content = files.read_json(path, "results", MAX_RESULTS_BYTES)
    try:
        protocol, ceiling = Protocol(**content["protocol"]), content["ceiling"]
        return Results(
            protocol,
            {name: str(version) for name, version in content["versions"].items()},
            {name: _entry(entry, protocol) for name, entry in content["entrants"].items()},
            None if ceiling is None else checks.number("ceiling", ceiling),
        )
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _entry(content: dict[str, Any], protocol: Protocol) -> Entry:
    members = [Member(**member) for member in content["members"]]
    for member in members:
        checks.finite_array("an envelope", member.envelope, (len(DIRECTIONS), len(FRICTIONS)))
        for name in EPISODE_COLUMNS:
            checks.finite_array(f"the column {name}", member.episodes[name], (protocol.episodes,))
    return Entry(members, None if members else str(content["error"]))
