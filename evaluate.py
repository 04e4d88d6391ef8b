"""Rank policies on the same seeded scenarios. See docs/leaderboard.md."""

import dataclasses
import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import tyro

from slippery_biped.agents.entrants import BASELINE, Entrant, entrants_for
from slippery_biped.benchmarks.paper.report import reproduce_paper
from slippery_biped.common import checks, files
from slippery_biped.common.command_line import (
    given_flags,
    one_line_errors,
    parse,
    read_settings,
    refuse_idle_flags,
    shown_as,
    written_settings,
)
from slippery_biped.common.jobs import usable_cores
from slippery_biped.common.sizes import MAX_THREADS
from slippery_biped.control.pendulum.limits import in_3d
from slippery_biped.envs.registration import PLANAR_ENVS
from slippery_biped.envs.rendering.encoding import PANEL
from slippery_biped.leaderboard.evaluation import with_random_seed
from slippery_biped.leaderboard.ice.board import IceBoard, ice_protocol
from slippery_biped.leaderboard.ice.entrants import ControllerSource
from slippery_biped.leaderboard.ice.reports import write_ice_reports
from slippery_biped.leaderboard.ice.results import IceResults, find_ice_results
from slippery_biped.leaderboard.ice.running import run_ice_test
from slippery_biped.leaderboard.learners import (
    SEEDS,
    TOUCHDOWNS,
    Learner,
    checked_budget,
    checked_seeds,
)
from slippery_biped.leaderboard.protocol import Protocol, with_scenario
from slippery_biped.leaderboard.published_rows import published_for, unpublished
from slippery_biped.leaderboard.reports import write_reports
from slippery_biped.leaderboard.results import Results, find_results, load_results
from slippery_biped.leaderboard.running import run_protocol
from slippery_biped.leaderboard.statistics import standings
from slippery_biped.leaderboard.video import record
from slippery_biped.leaderboard.views import overview, ranking

ALL_TRACKS = "all"
LEARNING_FLAGS = ("--learners", "--touchdowns", "--seeds", "--published")
RANKING_FLAGS = (*LEARNING_FLAGS, "--episodes", "--resume", "--overwrite", "--ray")
FILMING_FLAGS = ("--video-steps", "--video-size")
ICE_FLAGS = ("--controllers", "--scene", "--makers-contacts")
PLAYING_FLAGS = ("--agents", "--seed", "--env", "--robot", "--set", "--scenario", "--friction")


@dataclass(frozen=True)
class Options:
    """Rank policies on Slippery Biped, film them, or reproduce the paper."""

    agents: Annotated[tuple[str, ...], shown_as("NAME ...")] = ()
    """Built-in names, run folders, Stable-Baselines3's .zip files or module:attribute. Each may
    end in +shield, +noshield, +reserve, +estimate or +noestimate. By default the track's usual
    entrants. The analytic controller always plays."""
    learners: Annotated[tuple[str, ...], shown_as("NAME ...")] = ()
    """Rank how these learn, in place of --agents: names of configs, config files, or
    module:function for a function learn(env, touchdowns, seed)."""
    controllers: Annotated[tuple[str, ...], shown_as("NAME ...")] = ()
    """Run the ice test on these, in place of --agents: ours, folders of exported policies, or
    module:attribute for a joint-level controller of your own."""
    scene: Annotated[str, tyro.conf.arg(metavar="FILE")] = "g1"
    """The robot of the ice test: g1, or an MJCF, a scene, a URDF or a robot.toml."""
    makers_contacts: bool = False
    """In the ice test, keep the scene's own friction cone in place of the elliptic one."""
    touchdowns: int = TOUCHDOWNS
    """The budget of each run of a learner."""
    seeds: int = SEEDS
    """How many runs each learner gets, or walks each controller."""
    episodes: int = Protocol.episodes
    """Episodes, which are the same for every policy. --published sets its own."""
    published: bool = False
    """The protocol to cite: that of the published learners, which are listed beside yours."""
    against: Annotated[str, tyro.conf.arg(metavar="NAME")] = BASELINE
    """The entrant that the differences are from, in the tables, the page and the figures."""
    seed: Annotated[int | Literal["random"], tyro.conf.arg(metavar="INT|random")] = Protocol.seed
    """Which set of scenarios. With "random" it is drawn after the entrants are loaded, and
    printed at the end."""
    env: Annotated[str, tyro.conf.arg(metavar="ID")] = Protocol.env
    """The env id of the track, module:id for one of your own, or "all" for every planar track."""
    robot: Annotated[str, tyro.conf.arg(metavar="NAME")] = Protocol.robot
    """A shipped robot's name, or an MJCF, a URDF or a robot.toml. By default the track's own."""
    set: Annotated[tuple[str, ...], shown_as("KEY=VALUE ...")] = ()
    """Keyword arguments of the env, such as friction_told=true."""
    scenario: Annotated[Path | None, shown_as("FILE")] = None
    """A TOML file that scripts the episodes."""
    friction: Annotated[float | None, shown_as("FLOAT")] = None
    """Play every episode on this floor, whatever the scenario file says."""
    out: Annotated[Path | None, shown_as("FOLDER")] = None
    """The folder to write to. By default one under results/, named after the protocol."""
    resume: bool = False
    """Skip the entrants, or the learners' runs, that the folder already holds."""
    overwrite: bool = False
    """Drop the results that the folder already holds."""
    trust: bool = False
    """Load .zip entrants, which runs pickled code from them."""
    workers: int = usable_cores()
    """The number of threads, or of learners' processes. The results do not depend on it."""
    ray: Annotated[str | None, shown_as("ADDRESS")] = None
    """Play on the Ray cluster at this address, or on a new one with "local"."""
    show: Annotated[Path | None, shown_as("PATH")] = None
    """Play nothing: print a results.json or a folder of them, and with --out write reports."""
    video: Annotated[tuple[Path, ...] | None, shown_as("[FILE ...]")] = None
    """Film the agents on the first episode, into these .mp4 or .gif files or video.mp4. With
    --out they go into that folder."""
    video_steps: int = 20
    """Touchdowns to film."""
    video_size: Annotated[tuple[int, int], shown_as("WIDTH HEIGHT")] = PANEL
    """The pixels of each agent's part of the film."""
    paper: bool = False
    """Rerun the paper's experiments, and write their figures and claims."""

    @property
    def of_learners(self) -> bool:
        return bool(self.learners or self.published)


def main() -> None:
    with one_line_errors("the finished entrants are saved; continue with --resume"):
        options = parse(Options)
        checks.whole_number("--workers", options.workers, 1, MAX_THREADS)
        if options.paper + (options.video is not None) + (options.show is not None) > 1:
            raise ValueError("--paper, --video and --show are separate jobs; give one at a time")
        other_job = options.paper or options.show or options.video is not None
        if options.controllers and not other_job:
            return _ice_test(options)
        refuse_idle_flags(ICE_FLAGS, "this job" if other_job else "no --controllers")
        if options.published and not other_job:
            options = _as_published(options)
        if drawn := options.seed == "random" and not (options.paper or options.show):
            options = dataclasses.replace(options, seed=_random_seed(options))
        if options.paper:
            refuse_idle_flags(
                (*RANKING_FLAGS, *PLAYING_FLAGS, *FILMING_FLAGS, "--trust", "--against"), "--paper"
            )
            reproduce_paper(options.out or Path("results/paper"))
        elif options.show:
            refuse_idle_flags((*RANKING_FLAGS, *PLAYING_FLAGS, *FILMING_FLAGS, "--trust"), "--show")
            if ice := find_ice_results(options.show):
                _report_ice(ice, options.out, options.against)
            else:
                _report(find_results(options.show), options.out, options.against)
        elif options.video is not None:
            refuse_idle_flags((*RANKING_FLAGS, "--against"), "--video")
            _film(options, _protocol(options, options.env))
        else:
            refuse_idle_flags(FILMING_FLAGS, "no --video")
            refuse_idle_flags(() if options.of_learners else LEARNING_FLAGS, "no --learners")
            if options.of_learners and (options.agents or options.scenario or options.friction):
                raise ValueError(
                    "--learners learn and play on the track's own scenarios; leave out --agents, "
                    "--scenario and --friction, and change the track with --set"
                )
            _rank(options)
        if drawn:
            print(f"The seed drawn was {options.seed}; repeat this run with --seed {options.seed}")


def _as_published(options: Options) -> Options:
    names = ("touchdowns", "seeds", "episodes", "seed", "robot")
    given = {name: getattr(options, name) for name in names if f"--{name}" in given_flags()}
    theirs = published_for(options.env, **read_settings(options.set) | given)
    learners = tuple(unpublished(dict.fromkeys(options.learners), theirs))
    same: dict[str, Any] = {name: getattr(theirs.protocol, name) for name in ("env", *names[2:])}
    settings = tuple(written_settings(theirs.protocol.settings))
    return dataclasses.replace(options, learners=learners, set=settings, **same)


def _random_seed(options: Options) -> int:
    if options.resume:
        raise ValueError("--resume needs the seed that was drawn; it stands in results.json")
    protocol = _protocol(dataclasses.replace(options, seed=0), _tracks(options)[0])
    return with_random_seed(protocol, _entrants(options, protocol)).seed


def _entrants(options: Options, protocol: Protocol) -> list[Any]:
    if options.of_learners:
        task, seeds = protocol.task(), checked_seeds(options.seeds)
        return [Learner.of(name, task, seeds) for name in dict.fromkeys(options.learners)]
    return entrants_for(options.agents, protocol.task(), options.trust)


def _tracks(options: Options) -> list[str]:
    return list(PLANAR_ENVS) if options.env == ALL_TRACKS else [options.env]


def _protocol(options: Options, env_id: str) -> Protocol:
    settings = read_settings(options.set)
    protocol = Protocol(env_id, options.robot, options.episodes, int(options.seed), {}, settings)
    if options.scenario:
        protocol = with_scenario(protocol, options.scenario)
    if options.friction is not None:
        scenario = protocol.scenario | {"friction": options.friction}
        protocol = dataclasses.replace(protocol, scenario=scenario)
    return protocol


def _folder(options: Options, protocol: Protocol) -> Path:
    name = protocol.env.rpartition(":")[2].replace("/", "-")
    name += f"-learners-{options.touchdowns}" * options.of_learners
    digest = hashlib.sha256(repr(protocol).encode()).hexdigest()[:6]
    return options.out or Path("results") / f"{name}-{digest}"


def _rank(options: Options) -> None:
    errors: list[str] = []
    if options.env == ALL_TRACKS:
        protocols = [_protocol(options, env_id) for env_id in _tracks(options)]
        out = _folder(options, dataclasses.replace(protocols[0], env=ALL_TRACKS))
        _report(
            [_play(options, one, out / one.env, errors) for one in protocols],
            out,
            options.against,
            brief=True,
        )
    else:
        protocol = _protocol(options, options.env)
        _play(options, protocol, _folder(options, protocol), errors)
    if errors:
        sys.exit(f"error: {errors[0]}")


def _play(options: Options, protocol: Protocol, out: Path, errors: list[str]) -> Results:
    """Play one track into its folder, and report it."""
    entrants, path = _entrants(options, protocol), out / "results.json"
    budget = checked_budget(options.touchdowns) if options.of_learners else None
    how = {key: getattr(options, key) for key in ("workers", "ray", "resume", "overwrite")}
    how["published"] = published_for(protocol.env) if options.published else None
    if options.against != BASELINE:  # before anything plays
        held = [how["published"], path.exists() and not options.overwrite and load_results(path)]
        names = [name for one in held if one for name in one.entrants]
        checks.choice("rival", options.against, [*names, *(one.name for one in entrants)])

    def report(line: str) -> None:
        errors.append(line)
        print(line, flush=True)

    with files.claimed(out):
        results = run_protocol(protocol, entrants, path, report, touchdowns=budget, **how)
        finished = options.against in results.entrants and results.entrants[options.against].ranked
        _report([results], out, options.against if finished else BASELINE)
    return results


def _report(tracks: list[Results], out: Path | None, rival: str, brief: bool = False) -> None:
    """Print each ranking, or an overview if they are of policies and each is on its own track."""
    ranked = [(results, standings(results, rival)) for results in tracks]
    distinct = len({one.protocol.env for one in tracks if not one.touchdowns}) == len(tracks) > 1
    for table in [overview(ranked)] if brief or distinct else [ranking(*one) for one in ranked]:
        table.show()
    if out:
        files.make_folder(out)
        write_reports(tracks, out, rival)
        print(f"More tables and plots: {out / 'results.html'}")


def _ice_test(options: Options) -> None:
    if options.agents or options.of_learners:
        raise ValueError("--controllers, --agents and --learners are separate rankings; give one")
    idle = {*PLAYING_FLAGS, *FILMING_FLAGS, "--touchdowns", "--episodes", "--trust"} - {"--seed"}
    refuse_idle_flags((*idle,), "--controllers")
    if options.resume and options.seed == "random":
        raise ValueError("--resume needs the seed that was drawn; it stands in results.json")
    sources = {name: ControllerSource.of(name, None) for name in options.controllers}
    protocol = ice_protocol(options.scene, options.seeds, options.seed, options.makers_contacts)
    digest, errors = hashlib.sha256(repr(protocol).encode()).hexdigest()[:6], list[str]()
    out = options.out or Path("results") / f"ice-test-{digest}"
    if options.against != BASELINE:
        held = None if options.overwrite else find_ice_results(out)
        checks.choice("rival", options.against, [*sources, *(held.entrants if held else ())])
    how = {key: getattr(options, key) for key in ("workers", "ray", "resume", "overwrite")}
    with files.claimed(out):
        results = run_ice_test(protocol, sources, out / "results.json", errors.append, **how)
        finished = options.against in results.entrants and results.entrants[options.against].ranked
        _report_ice(results, out, options.against if finished else BASELINE)
    if errors:
        sys.exit(f"error: {errors[0]}")


def _report_ice(results: IceResults, out: Path | None, against: str) -> None:
    rival = None if against == BASELINE else against
    print(IceBoard(results, rival), flush=True)
    if out:
        files.make_folder(out)
        write_ice_reports(results, out, rival)
        print(f"The plots and the film: {out / 'results.html'}")


def _film(options: Options, protocol: Protocol) -> None:
    steps, task = checks.whole_number("--video-steps", options.video_steps, 1), protocol.task()
    shielded = "robust-ppo" if in_3d(task.limits) else "shielded-ppo"
    names = options.agents or ("capture-point", shielded)
    entrants = [Entrant.of(name, task, trusted=options.trust) for name in names]
    paths = [(options.out or Path()) / path for path in options.video or ()]
    for path in paths or [_folder(options, protocol) / "video.mp4"]:
        record(entrants, protocol, steps, path, options.video_size)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
