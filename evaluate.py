"""Rank policies on the same seeded scenarios. See docs/leaderboard.md."""

import dataclasses
import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

from slippery_biped.common import checks
from slippery_biped.common.command_line import one_line_errors, parse
from slippery_biped.envs.vector import usable_cores
from slippery_biped.leaderboard.entrants import Entrant, entrants_for
from slippery_biped.leaderboard.evaluation import evaluate, open_results
from slippery_biped.leaderboard.protocol import Protocol, with_scenario
from slippery_biped.leaderboard.reports import ranking, write_reports
from slippery_biped.leaderboard.results import Entry, Results, load_results
from slippery_biped.leaderboard.statistics import standings
from slippery_biped.leaderboard.video import record
from slippery_biped.paper.report import reproduce_paper


@dataclass(frozen=True)
class Options:
    """Rank policies on Slippery Biped, film them, or reproduce the paper."""

    agents: tuple[str, ...] = ()
    """Built-in names, run folders or module:attribute, each optionally with +shield or
    +noshield. By default every shipped entrant. The analytic controller always plays."""
    episodes: int = Protocol.episodes
    """Paired episodes for each policy. The full protocol has 500."""
    seed: int = Protocol.seed
    """Which set of scenarios."""
    env: str = Protocol.env
    """The env id of the track."""
    robot: str = Protocol.robot
    """The robot that walks."""
    scenario: Path | None = None
    """A TOML file that scripts the episodes."""
    friction: float | None = None
    """Play every episode on this floor, whatever the scenario file says."""
    out: Path | None = None
    """The folder to write to. By default one under results/, named after the protocol."""
    resume: bool = False
    """Skip the entrants that OUT already holds."""
    overwrite: bool = False
    """Drop the results that OUT already holds."""
    workers: int = usable_cores()
    """Threads to play on. The results do not depend on it."""
    ray: str | None = None
    """Play on the Ray cluster at this address, or on a new one with "local"."""
    show: Path | None = None
    """Play nothing: print this results.json, and with --out write its reports."""
    video: tuple[Path, ...] | None = None
    """Film the agents on the first episode, into these .mp4 or .gif files or OUT/video.mp4."""
    video_steps: int = 20
    """Touchdowns to film."""
    paper: bool = False
    """Rerun the paper's experiments, and write their figures and claims."""


def main() -> None:
    with one_line_errors("the finished entrants are saved; continue with --resume"):
        options = parse(Options)
        checks.whole_number("--workers", options.workers, 1, 1024)
        if options.paper + (options.video is not None) + (options.show is not None) > 1:
            raise ValueError("--paper, --video and --show are separate jobs; give one at a time")
        if options.paper:
            reproduce_paper(options.out or Path("results/paper"))
        elif options.show:
            _report(load_results(options.show), options.out)
        elif options.video is not None:
            _film(options, _protocol(options))
        else:
            _rank(options, _protocol(options))


def _protocol(options: Options) -> Protocol:
    protocol = Protocol(options.env, options.robot, options.episodes, options.seed)
    if options.scenario:
        protocol = with_scenario(protocol, options.scenario)
    if options.friction is not None:
        scenario = protocol.scenario | {"friction": options.friction}
        protocol = dataclasses.replace(protocol, scenario=scenario)
    return protocol


def _folder(options: Options, protocol: Protocol) -> Path:
    name = f"{protocol.env}-{hashlib.sha256(repr(protocol).encode()).hexdigest()[:6]}"
    return options.out or Path("results") / name


def _rank(options: Options, protocol: Protocol) -> None:
    out, entrants = _folder(options, protocol), entrants_for(options.agents)
    results = open_results(out / "results.json", protocol, options.overwrite)
    if options.resume:
        entrants = [one for one in entrants if not results.entrants.get(one.name, Entry()).members]
    names = [entrant.name for entrant in entrants]
    if kept := [name for name in results.entrants if name not in names]:
        print(f"Keeping, from {out / 'results.json'}: {', '.join(kept)}")

    def progress(name: str, entry: Entry) -> None:
        print(f"[{names.index(name) + 1}/{len(names)}] {name}: {entry.error or 'done'}", flush=True)

    results = evaluate(
        results, entrants, out / "results.json", options.workers, options.ray, progress
    )
    _report(results, out)
    if failed := [name for name in names if results.entrants[name].error]:
        sys.exit(f"error: {failed[0]} failed with {results.entrants[failed[0]].error}")


def _report(results: Results, out: Path | None) -> None:
    rows = standings(results)
    ranking(results, rows).show()
    if out:
        out.mkdir(parents=True, exist_ok=True)
        write_reports(results, rows, out)
        print(f"More tables and plots: {out / 'results.html'}")


def _film(options: Options, protocol: Protocol) -> None:
    steps = checks.whole_number("--video-steps", options.video_steps, 1)
    entrants = [Entrant.of(name) for name in options.agents or ("capture-point", "shielded-ppo")]
    for path in options.video or [_folder(options, protocol) / "video.mp4"]:
        record(entrants, protocol, steps, path)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
