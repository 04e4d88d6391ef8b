"""Playing the ice test: each part is a job in a process of its own, and is saved as it ends."""

import contextlib
import dataclasses
import random
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks
from ...common.jobs import run_jobs
from ...common.versions import versions
from ..evaluation import described
from ..running import check_names
from ..tables import printable
from .entrants import ControllerSource
from .results import IceCard, IceResults, open_ice_results, save_ice_results
from .trials import PARTS, IceProtocol, measure

Outcome = tuple[Any, str | None, list[str]]  # what a job found, its error and its warnings


def run_ice_test(
    protocol: IceProtocol,
    sources: Mapping[str, ControllerSource],
    path: Path | None,
    report: Callable[[str], None],
    *,
    workers: int,
    ray: str | None = None,
    talk: bool = True,
    resume: bool = False,
    overwrite: bool = False,
) -> IceResults:
    """Add controllers to the results at `path`, if there is one. `report` gets each failure."""
    results = open_ice_results(path, IceResults(protocol, versions()), overwrite)
    check_names([*sources], [*results.entrants])
    for place, (name, source) in enumerate(sources.items(), start=1):
        earlier = results.reruns.get(name) or results.entrants.get(name) if resume else None
        for card in _cards(name, source, protocol, earlier, workers, ray):
            results = results.with_card(name, card)
            if path:
                save_ice_results(path, results)
            if card.error:
                kept = "; its earlier result is kept" * results.entrants[name].ranked
                report(f"{printable(name)} failed with {card.error}{kept}")
            elif talk:
                done = f"{len(card.parts)} of {len(PARTS)} parts"
                print(f"[{place}/{len(sources)}] {printable(name)}: {done}", flush=True)
    return results


def _cards(
    name: str,
    source: ControllerSource,
    protocol: IceProtocol,
    earlier: IceCard | None,
    workers: int,
    ray: str | None,
) -> Iterator[IceCard]:
    """The controller's card as it grows. Even making it may crash, so that is a job too."""

    def outcomes(parts: list[str]) -> Iterator[tuple[int, Outcome]]:
        jobs = [(part, source, protocol) for part in parts]
        return run_jobs(_job, jobs, workers, ray, lambda _, cause: (None, f"a crash: {cause}", []))

    ((_, (card, error, doubts)),) = outcomes([""])
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)
    card = card or IceCard([], error=error)
    if earlier and earlier.parts:
        if error:
            raise ValueError(
                f"cannot resume {printable(name)}: making it failed with {error}, so it cannot be "
                "compared with the controller of its stored parts; correct that, or leave it out"
            )
        if earlier.identity != card.identity:
            raise ValueError(
                f"{printable(name)} has changed since its stored parts were played; give it "
                "another name, or leave out resume to play it again"
            )
        card = dataclasses.replace(card, parts=earlier.parts)
    yield card
    if error or not (due := [part for part in PARTS if part not in card.parts]):
        return
    with contextlib.closing(outcomes(due)) as playing, warnings.catch_warnings():  # type: ignore[type-var]
        warnings.filterwarnings("ignore", "the jobs run one after another")
        for index, (found, error, _) in playing:
            parts = card.parts | ({} if error else {due[index]: found})
            yield (
                card := dataclasses.replace(card, parts=dict(sorted(parts.items())), error=error)
            )
            if error:
                return


def _job(part: str, source: ControllerSource, protocol: IceProtocol) -> Outcome:
    """Play one part; with none, make the controller's empty card."""
    with (
        warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught,
        _seeded(protocol),
    ):
        try:
            controller = source.make(protocol.scene)
            found = measure(part, controller, protocol) if part else _card(source, controller)
        except (Exception, SystemExit) as error:  # a controller's code may fail in any way
            return None, described(error), []
    return found, None, [str(one.message) for one in caught or ()]


def _card(source: ControllerSource, controller: Any) -> IceCard:
    least = getattr(controller, "trained_friction", None)
    return IceCard(
        source.identity(controller), least and checks.number("trained_friction", least, 0)
    )


@contextlib.contextmanager
def _seeded(protocol: IceProtocol) -> Iterator[None]:
    """A controller that draws from the global generators draws the same in any process."""
    pythons, numpys = random.getstate(), np.random.get_state()
    random.seed(protocol.seed)
    np.random.seed(protocol.seed)
    try:
        yield
    finally:
        random.setstate(pythons)
        np.random.set_state(numpys)
