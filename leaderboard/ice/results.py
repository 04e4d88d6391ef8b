"""The ice test's results.json: every part of every controller, under one protocol."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks, files
from ...common.formats import damaged, stamp
from ...common.sizes import MAX_DATA_BYTES
from ..running import check_mergeable
from .trials import GRIP, PARTS, IceProtocol

KIND = "ice-test"


@dataclass(frozen=True)
class IceCard:
    identity: list[str]  # as `identity_of` gives it
    trained_friction: float | None = None  # the least, if the controller states it
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)  # as `measure` gives them
    error: str | None = None

    @property
    def ranked(self) -> bool:
        return not self.error and len(self.parts) == len(PARTS)


@dataclass(frozen=True)
class IceResults:
    protocol: IceProtocol
    versions: dict[str, str]
    entrants: dict[str, IceCard] = field(default_factory=dict)
    reruns: dict[str, IceCard] = field(default_factory=dict)  # each replaces its entry once whole

    def with_card(self, name: str, card: IceCard) -> "IceResults":
        """The results with this card. A whole one gives way only to another whole one."""
        entrants, reruns = {**self.entrants}, {**self.reruns}
        reruns.pop(name, None)
        waits = not card.ranked and name in entrants and entrants[name].ranked
        (reruns if waits else entrants)[name] = card
        return IceResults(self.protocol, self.versions, dict(sorted(entrants.items())), reruns)


def save_ice_results(path: Path, results: IceResults) -> None:
    files.write_json(path, KIND, dataclasses.asdict(results))


def find_ice_results(path: Path) -> IceResults | None:
    """The results in this file or its folder, if they are the ice test's."""
    path = path / "results.json" if path.is_dir() else path
    if not path.is_file():
        return None
    with path.open("rb") as file:
        is_ours = stamp(KIND)["format"].encode() in file.read(100)
    return _load(path) if is_ours else None


def open_ice_results(path: Path | None, fresh: IceResults, overwrite: bool) -> IceResults:
    """The results to add to. The scene may have moved, but not changed."""
    if overwrite or path is None or not path.exists():
        return fresh
    if not (stored := find_ice_results(path)):
        raise ValueError(f"{path} is not of the ice test; choose another --out or pass --overwrite")
    theirs, wanted = (
        vars(one.protocol) | one.versions | {"scene": one.protocol.content}
        for one in (stored, fresh)
    )
    check_mergeable(path, theirs, wanted)
    return dataclasses.replace(stored, protocol=fresh.protocol)


def _load(path: Path) -> IceResults:
    content = files.read_json(path, KIND, MAX_DATA_BYTES)
    with damaged(path):
        protocol = IceProtocol(**content["protocol"])
        cards = (
            {name: _checked(IceCard(**card), protocol) for name, card in content[key].items()}
            for key in ("entrants", "reruns")
        )
        return IceResults(protocol, {**content["versions"]}, *cards)


def _checked(card: IceCard, protocol: IceProtocol) -> IceCard:
    checks.number("trained_friction", card.trained_friction or 0)
    for name, part in card.parts.items():
        if checks.choice("part", name, PARTS).startswith("push"):
            checks.number(name, part["size"], 0)
            continue
        walks = protocol.seeds * (part["command"] is not None)
        checks.number("a command", part["command"] or 0)
        checks.finite_array(name, [part[key] for key in ("speed", "slide", "power")], (3, walks))
        if name == f"speed_{GRIP}":
            checks.number("onto_ice", part["onto_ice"] or 0)
            checks.finite_array("a film", part["film"], np.shape(part["film"]))
    return card
