"""Running the protocol: entrant after entrant, each saved as it finishes."""

import contextlib
import dataclasses
import os
import secrets
import sysconfig
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..agents.entrants import Entrant
from ..baselines.controllers.value_iteration import solve
from ..common.compiled import ROOT
from ..common.jobs import run_jobs
from ..envs.making import make_env
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV, PENDULUM_ENV
from .curves import run_curve
from .envelope import measure_envelope
from .play import play_protocol
from .protocol import Protocol
from .results import Member, Results, Scorecard
from .tables import printable

PROGRESS_INTERVAL = 5.0  # [s]
LONGEST_ERROR = 500  # characters


def with_random_seed(protocol: Protocol, entrants: Sequence[Any]) -> Protocol:
    """The protocol with a seed that is drawn once the entrants' code is loaded, and so unseen."""
    for entrant in entrants:
        with contextlib.suppress(Exception, SystemExit):  # it is reported when it plays
            entrant.loaded()
    return dataclasses.replace(protocol, seed=secrets.randbelow(2**32))


def evaluate(
    results: Results, entrants: Sequence[Entrant], workers: int, ray: str | None, talk: bool
) -> Iterator[tuple[Results, str, str | None]]:
    """After each entrant, yield the results so far, its name and its error.

    Here `workers` threads share each entrant's episodes. A failure never replaces a result.
    """
    protocol = results.protocol
    labels = [f"[{i}/{len(entrants)}] {one.name}" for i, one in enumerate(entrants, start=1)]
    jobs = [
        (entrant, protocol, 1 if ray else workers, printable(label) if talk else None)
        for entrant, label in zip(entrants, labels, strict=True)
    ]
    for index, entry in run_jobs(play_entrant, jobs, 1, ray):
        name = entrants[index].name
        if entry.members or not results.entrants.get(name, Scorecard()).members:
            results = _with_ceiling(results, entrants[index]).with_entry(name, entry)
        yield results, name, entry.error


def progress_line(label: str | None) -> Callable[[float], None]:
    """Print the label, if there is one. What is returned adds the share done every few seconds."""
    spoke_at = time.monotonic()

    def progress(share: float) -> None:
        nonlocal spoke_at
        if label and time.monotonic() > spoke_at + PROGRESS_INTERVAL:
            spoke_at = time.monotonic()
            print(f"{label}: {share:.0%}", flush=True)

    if label:
        print(label, flush=True)
    return progress


def play_entrant(
    entrant: Entrant,
    protocol: Protocol,
    threads: int,
    label: str | None = None,
    envelope: bool = True,
) -> Scorecard:
    env, members = make_env(protocol.env, **protocol.env_settings), list[Member]()
    env.unwrapped.stands_in = True
    show = progress_line(label)

    def progress(share: float) -> None:
        show((len(members) + share) / len(entrant.seeds))

    try:
        entrant = entrant.opened(task := env.unwrapped.task)
        for seed in entrant.seeds:
            policy = entrant.policy(env, seed)
            rows = play_protocol(policy, protocol, threads, progress)
            if policy.may_filter and policy.shield is None:
                del rows["interventions"]
            measured = envelope and not members
            pushes = measure_envelope(policy, protocol, threads) if measured else None
            curve = run_curve(entrant.run_folder(seed, task))
            members.append(Member(seed, rows, pushes, curve=curve))
    except (Exception, SystemExit) as error:  # an entrant's code may fail in any way
        return Scorecard(error=described(error))
    on_paper = policy.on_paper or (policy.shield is not None and policy.shield.mode == "replace")
    return Scorecard(members, None, on_paper, policy.shield_settings(), policy.trained)


def is_users(file: str) -> bool:
    """Whether a file of code is neither ours nor an installed library's."""
    libraries = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    ours = [f"{package.parent}{os.sep}" for package in ROOT.glob("*/__init__.py")]
    return not file.startswith(("<frozen", *libraries, *ours))


def described(error: BaseException) -> str:
    """The error on one line, with the last place in the user's own code that it came through."""
    said = "; ".join([str(error), *getattr(error, "__notes__", ())])
    words = " ".join(printable(f"{type(error).__name__}: {said}").split())[:LONGEST_ERROR]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users(frame.filename):
            return f"{words} ({printable(Path(frame.filename).name)}, line {frame.lineno})"
    return words


def _with_ceiling(results: Results, entrant: Entrant) -> Results:
    """The results with the expected return of an optimum, which has solved the task by now."""
    protocol = results.protocol
    solvable = protocol.env in (DEFAULT_ENV, PENDULUM_ENV, HUMANOID_ENV)
    plain = solvable and not (protocol.scenario or protocol.settings)
    if plain and entrant.source == "optimum" and protocol.env != HUMANOID_ENV:  # it omits the sway
        return dataclasses.replace(results, ceiling=round(solve(protocol.task()).ceiling, 4))
    if plain and entrant.source == "shielded-optimum":
        ceiling = solve(task := protocol.task(), task.max_push).ceiling
        return dataclasses.replace(results, shielded_ceiling=round(ceiling, 4))
    return results
