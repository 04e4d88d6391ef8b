"""The one loop that opens results, plays what is missing, and saves after each entrant or run."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.versions import versions
from .envelope import friction_limits
from .evaluation import evaluate
from .learners import evaluate_learners
from .protocol import Protocol
from .results import Results, Scorecard, load_results, save_results


def fresh_results(protocol: Protocol, touchdowns: int | None = None) -> Results:
    task = protocol.task()
    return Results(protocol, versions(), friction_limits(task), task.on_body, touchdowns=touchdowns)


def open_results(
    path: Path | None, protocol: Protocol, overwrite: bool, touchdowns: int | None = None
) -> Results:
    """The results to add to. Those of another protocol or other libraries are refused."""
    fresh = fresh_results(protocol, touchdowns)
    if overwrite or path is None or not path.exists():
        return fresh
    stored = load_results(path)
    theirs, wanted = (
        dataclasses.asdict(one.protocol) | one.versions | {"touchdowns": one.touchdowns}
        for one in (stored, fresh)
    )
    for name, ours in wanted.items():
        if theirs.get(name) != ours:
            raise ValueError(
                f"{path} holds results with {name} = {checks.shown(theirs.get(name))}, and this "
                f"run has {checks.shown(ours)}; they cannot be merged, so choose another --out or "
                "pass --overwrite"
            )
    return stored


def run_protocol(
    protocol: Protocol,
    players: Sequence[Any],
    path: Path | None,
    report: Callable[[str], None],
    *,
    workers: int,
    touchdowns: int | None = None,
    ray: str | None = None,
    talk: bool = True,
    resume: bool = False,
    overwrite: bool = False,
) -> Results:
    """Add entrants, or with `touchdowns` learners, to the results at `path`, if there is one.

    `report` gets a line for each that fails.
    """
    results = open_results(path, protocol, overwrite, touchdowns)
    held, names = results.entrants, [one.name for one in players]
    if talk and (kept := [name for name in held if name not in names]):
        print(f"Keeping, from {path}: {', '.join(kept)}")
    if touchdowns:
        playing = evaluate_learners(results, players, workers, ray, talk, resume)
    else:
        due = [one for one in players if not (resume and held.get(one.name, Scorecard()).members)]
        playing = evaluate(results, due, workers, ray, talk)
    for results, name, error in playing:
        if path:
            save_results(path, results)
        if error:
            earlier = "; its earlier result is kept" * results.entrants[name].ranked
            report(f"{name} failed with {error}{earlier}")
    return results
