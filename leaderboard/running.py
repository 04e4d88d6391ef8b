"""The one loop that opens results, plays what is missing, and saves after each entrant or run."""

import dataclasses
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..agents.entrants import BASELINE
from ..common import checks
from ..common.versions import versions
from .envelope import friction_limits
from .evaluation import evaluate
from .learner_runs import evaluate_learners
from .protocol import Protocol
from .results import Results, Scorecard, load_results, save_results
from .tables import printable


def fresh_results(protocol: Protocol, touchdowns: int | None = None) -> Results:
    task = protocol.task()
    known = (protocol, versions(), friction_limits(task), task.on_body)
    return Results(*known, touchdowns=touchdowns, strict_slip=task.strict_slip)


def open_results(path: Path | None, fresh: Results, overwrite: bool) -> Results:
    """The results to add to. Those of another protocol or other libraries are refused."""
    if overwrite or path is None or not path.exists():
        return fresh
    stored = load_results(path)
    if stored.old_defaults != fresh.old_defaults:
        raise ValueError(
            f"{path} and these results cannot be merged, since one is from version 0.5 or earlier, "
            "which had other defaults for strict_slip, the shield and the sensor noise; choose "
            "another --out or pass --overwrite"
        )
    theirs, wanted = (
        dataclasses.asdict(one.protocol)
        | one.versions
        | {"touchdowns": one.touchdowns, "strict_slip": one.strict_slip}
        for one in (stored, fresh)
    )
    check_mergeable(path, theirs, wanted)
    return stored


def check_mergeable(path: Path, theirs: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse a stored protocol, with its libraries' versions, that is not the one wanted."""
    del wanted["slippery-biped"]  # what moves scores gets a new version of the results' format
    for name, ours in wanted.items():
        if theirs.get(name) != ours:
            raise ValueError(
                f"{path} holds results with {name} = {checks.shown(theirs.get(name))}, and this "
                f"run has {checks.shown(ours)}; they cannot be merged, so choose another --out or "
                "pass --overwrite"
            )


def check_names(names: Sequence[str], stored: Sequence[str]) -> None:
    """Refuse a name that a table would show as none, or as another's."""
    seen = {_as_seen(name): name for name in (*stored, BASELINE)}
    for name in names:
        if not (shown := _as_seen(name)):
            raise ValueError(f"an entrant needs a name that can be seen, got {name!r}")
        if seen.setdefault(shown, name) != name:
            raise ValueError(f"the names {name!r} and {seen[shown]!r} look alike; change one")


def _as_seen(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", printable(name)).replace("†", " ").split())


def run_protocol(
    protocol: Protocol,
    players: Sequence[Any],
    path: Path | None,
    report: Callable[[str], None],
    *,
    workers: int,
    touchdowns: int | None = None,
    published: Results | None = None,
    here: bool = False,
    ray: str | None = None,
    talk: bool = True,
    resume: bool = False,
    overwrite: bool = False,
) -> Results:
    """Add entrants, or with `touchdowns` learners, to the results at `path`, if there is one.

    `report` gets a line for each that fails. Learners get processes of their own, unless `here`.
    """
    results = open_results(path, fresh_results(protocol, touchdowns), overwrite)
    held, names = results.entrants, [one.name for one in players]
    theirs = published.entrants if published else {}
    check_names(names, [*held, *theirs])
    if talk and (kept := [name for name in held if name not in (*names, *theirs)]):
        print(f"Keeping, from {path}: {', '.join(map(printable, kept))}")
    for name in theirs.keys() - {BASELINE}:
        if name in names or (name in held and not held[name].published):
            raise ValueError(
                f"{name} is a published learner, and is listed; give yours another name"
            )
        results = results.with_entry(name, theirs[name])
    if touchdowns:
        out, processes = path and path.parent, None if here else workers
        playing = evaluate_learners(results, players, out, processes, ray, talk, resume)
    else:
        due = [one for one in players if not (resume and held.get(one.name, Scorecard()).members)]
        playing = evaluate(results, due, workers, ray, talk)
    saved = None
    for results, name, error in playing:
        if path:
            save_results(path, saved := results)
        if error:
            earlier = "; its earlier result is kept" * results.entrants[name].ranked
            report(f"{printable(name)} failed with {error}{earlier}")
    if path and published and saved is None:
        save_results(path, results)
    return results
