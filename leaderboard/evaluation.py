"""Running the protocol: entrant after entrant, each saved as it finishes."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

import gymnasium as gym

from ..agents.training.runs import versions
from ..baselines.controllers.value_iteration import solve
from ..baselines.policy import task_of
from ..common.jobs import run_jobs
from ..envs.registration import DEFAULT_ENV, PENDULUM_ENV
from ..envs.task.settings import Task
from .entrants import Entrant
from .envelope import measure_envelope
from .play import episode_rows, play
from .protocol import Protocol
from .results import Entry, Member, Results, load_results, save_results


def open_results(path: Path, protocol: Protocol, overwrite: bool) -> Results:
    """The results to add to. Those of another protocol or other libraries are refused."""
    fresh = Results(protocol, versions())
    if overwrite or not path.exists():
        return fresh
    stored = load_results(path)
    theirs = dataclasses.asdict(stored.protocol) | stored.versions
    for name, ours in (dataclasses.asdict(protocol) | fresh.versions).items():
        if theirs.get(name) != ours:
            raise ValueError(
                f"{path} holds results with {name} = {theirs.get(name)!r}, and this run has "
                f"{ours!r}; they cannot be merged, so choose another --out or pass --overwrite"
            )
    return stored


def evaluate(
    results: Results,
    entrants: Sequence[Entrant],
    path: Path,
    workers: int,
    ray: str | None,
    report: Callable[[str, Entry], None],
) -> Results:
    """Play the entrants into `results`. Here `workers` threads share each entrant's episodes."""
    protocol = results.protocol
    path.parent.mkdir(parents=True, exist_ok=True)
    plain_task = protocol.env in (DEFAULT_ENV, PENDULUM_ENV) and not protocol.scenario
    if plain_task and any(entrant.source == "optimum" for entrant in entrants):
        ceiling = round(solve(Task.of(robot=protocol.robot)).ceiling, 4)
        results = dataclasses.replace(results, ceiling=ceiling)
    jobs = [(entrant, protocol, 1 if ray else workers) for entrant in entrants]
    for index, entry in run_jobs(play_entrant, jobs, 1, ray):
        entries = results.entrants | {entrants[index].name: entry}
        results = dataclasses.replace(results, entrants=dict(sorted(entries.items())))
        save_results(path, results)
        report(entrants[index].name, entry)
    return results


def play_entrant(entrant: Entrant, protocol: Protocol, threads: int) -> Entry:
    env = gym.make(protocol.env, robot=protocol.robot)
    task, members = task_of(env), []
    seeds = range(protocol.first_seed, protocol.first_seed + protocol.episodes)
    options = [protocol.options] * protocol.episodes
    try:
        for training_seed in entrant.seeds:
            policy = entrant.policy(env, training_seed)
            log = play(policy, protocol.env, seeds, options, threads, robot=protocol.robot)
            envelope = measure_envelope(policy, protocol, task, threads)
            members.append(Member(training_seed, episode_rows(log, task), envelope))
    except (Exception, SystemExit) as error:  # an entrant's code may fail in any way
        return Entry(error=" ".join(f"{type(error).__name__}: {error}".split()))
    return Entry(members)
