"""results.json: every episode of every entrant, under one protocol."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks, files
from ..common.formats import damaged
from ..common.sizes import MAX_DATA_BYTES
from ..envs.ledger import PARTS, SUMS
from ..envs.registration import ENVS
from .envelope import DIRECTIONS, FRICTIONS, friction_limits
from .protocol import Protocol

COLUMNS = (
    *("return", "steps", "friction", "cost", "falls", "forced_slips", "unforced_slips"),
    *("speed_error", "pushes", "recovery_steps", "near_slips", "near_slip_return"),
)
# Format version 1 has none of the first two. What a policy's own filter corrects cannot be seen.
OPTIONAL_COLUMNS = ("overdrawn", "overdrawn_return", "interventions")
CURVE = ("touchdowns", "return", "cost", "falls")  # the last two so far: a share, and a count
PUBLISHED = Path(__file__).with_name("published")


@dataclass(frozen=True)
class Member:
    """One policy of an entrant: a controller, or an agent's training seed."""

    training_seed: int | None
    episodes: dict[str, list[float]]  # in the order of the protocol's seeds
    envelope: list[list[float]] | None  # measured for an agent's first seed, but not a learner's
    learning: dict[str, list[float]] | None = None  # a learner's sums for each part of its budget
    curve: list[list[float | None]] | None = None  # an agent's training: a list for each of `CURVE`
    apart: str | None = None  # why the ledger keeps this run from ranking with the rest


@dataclass(frozen=True)
class Scorecard:
    members: list[Member] = field(default_factory=list)
    error: str | None = None  # why the entrant failed
    on_paper: bool = False  # it builds on the paper's controller
    shield: dict[str, Any] | None = None  # its settings: empty for none, and None before version 3
    trained: bool = False  # it is no fixed controller, so another seed would give another policy
    planned: int = 0  # a learner's runs; it is unfinished while it has fewer members
    identity: list[str] | None = None  # a learner's, as `identity_of` gives it
    published: bool = False
    settings: dict[str, Any] | None = None  # those of a learner that is one of our configs

    @property
    def ranked(self) -> bool:
        """A learner that has failed keeps its finished seeds, but only to resume."""
        return bool(self.members) and not self.error


@dataclass(frozen=True)
class Results:
    protocol: Protocol
    versions: dict[str, str]
    push_limits: list[list[float]]  # friction's limit on the envelope [N·s]
    on_body: bool  # in MuJoCo, where the safety limit applies
    entrants: dict[str, Scorecard] = field(default_factory=dict)
    ceiling: float | None = None  # the optimum's expected return on the pendulum
    shielded_ceiling: float | None = None  # and that within the shield with its reserve
    bisected: bool = False  # the envelope assumes that survival is monotonic, as in version 1
    touchdowns: int | None = None  # each learner's budget; None where policies are ranked
    reruns: dict[str, Scorecard] = field(default_factory=dict)  # each replaces its entry once whole
    strict_slip: bool | None = None  # None for a user's own env id, up to version 0.5
    old_defaults: bool = False  # from version 0.5 or earlier, whose shields, noise and mpc differ

    def with_entry(self, name: str, entry: Scorecard) -> "Results":
        entries = dict(sorted((self.entrants | {name: entry}).items()))
        return dataclasses.replace(self, entrants=entries)


def save_results(path: Path, results: Results) -> None:
    files.write_json(path, "results", dataclasses.asdict(results))


def load_results(path: Path) -> Results:
    content = files.read_json(path, "results", MAX_DATA_BYTES)
    with damaged(path):
        protocol = Protocol(**content["protocol"])
        if content["push_limits"] is None:  # version 1 knew only our own ids and robots
            checks.choice("env", protocol.env, ENVS)
            content["push_limits"] = friction_limits(protocol.task())
        _check_envelope(content["push_limits"])
        ceilings = (content[name] for name in ("ceiling", "shielded_ceiling"))
        ceiling, shielded = (one and checks.number("a ceiling", one) for one in ceilings)
        budget, strict = content.get("touchdowns"), content["strict_slip"]
        entries, reruns = (
            {name: _entry(entry, protocol, budget is not None) for name, entry in part.items()}
            for part in (content["entrants"], content.get("reruns", {}))
        )
        return Results(
            protocol,
            {name: str(version) for name, version in content["versions"].items()},
            content["push_limits"],
            checks.flag("on_body", content["on_body"]),
            entries,
            ceiling,
            shielded,
            checks.flag("bisected", content["bisected"]),
            None if budget is None else checks.whole_number("touchdowns", budget, 1),
            reruns,
            None if strict is None else checks.flag("strict_slip", strict),
            checks.flag("old_defaults", content["old_defaults"]),
        )


def find_results(path: Path) -> list[Results]:
    """A file, a results folder, or a folder of either with one for each track."""
    paths = [path]
    if path.is_dir():
        own = [path / "results.json"] * (path / "results.json").exists()
        paths = own or sorted([*path.glob("*.json"), *path.glob("*/results.json")])
    if not paths:
        raise FileNotFoundError(f"{path} holds no results; give a results.json or its folder")
    order = {env_id: place for place, env_id in enumerate(ENVS)}
    return sorted(map(load_results, paths), key=lambda one: order.get(one.protocol.env, len(order)))


def _entry(content: dict[str, Any], protocol: Protocol, of_learners: bool) -> Scorecard:
    members = [Member(**member) for member in content["members"]]
    for member in members:
        if member.envelope is not None or (member is members[0] and not of_learners):
            _check_envelope(member.envelope)
        for name in SUMS if member.learning is not None else ():
            checks.finite_array(f"the learner's {name}", (member.learning or {})[name], (PARTS,))
        if member.curve is not None:
            known = np.nan_to_num(np.array(member.curve, float))
            checks.finite_array("a curve", known, (len(CURVE), known.shape[-1]))
        for name in (*COLUMNS, *member.episodes.keys() & OPTIONAL_COLUMNS):
            checks.finite_array(f"the column {name}", member.episodes[name], (protocol.episodes,))
    if shield := content.get("shield"):
        checks.finite_array("a shield", [shield["friction_margin"], shield["push_reserve"]], (2,))
        shield["mode"] = str(shield["mode"])
    error = None if members and not content.get("error") else str(content["error"])
    trained = content.get("trained", any(one.training_seed is not None for one in members))
    planned = checks.whole_number("the planned runs", content.get("planned", 0), 0)
    identity = content.get("identity") and [str(content["identity"][part]) for part in (0, 1)]
    marks = (bool(trained), planned, identity, bool(content.get("published")))
    settings = content.get("settings") and dict(content["settings"])
    return Scorecard(members, error, bool(content["on_paper"]), shield, *marks, settings)


def _check_envelope(envelope: Any) -> None:
    checks.finite_array("an envelope", envelope, (len(DIRECTIONS), len(FRICTIONS)))
