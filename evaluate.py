"""Rank policies on the same seeded scenarios. See docs/leaderboard.md."""

import contextlib
import dataclasses
import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import tyro

from slippery_biped.agents.entrants import Entrant, usual_entrants
from slippery_biped.agents.names import split_suffixes
from slippery_biped.common import checks, headless  # noqa: F401
from slippery_biped.common.command_line import (
    given_flags,
    one_line_errors,
    parse,
    read_settings,
    refuse_idle_flags,
    shown_as,
)
from slippery_biped.common.jobs import usable_cores
from slippery_biped.common.user_code import imported
from slippery_biped.control.pendulum.limits import in_3d
from slippery_biped.envs.registration import PLANAR_ENVS
from slippery_biped.envs.rendering.encoding import PANEL
from slippery_biped.leaderboard.board import Board, load_boards
from slippery_biped.leaderboard.folder import OutputFolder
from slippery_biped.leaderboard.ice.benchmark import rank_controllers
from slippery_biped.leaderboard.identity import short_hash
from slippery_biped.leaderboard.learners import SEEDS, TOUCHDOWNS
from slippery_biped.leaderboard.protocol import Protocol, with_scenario
from slippery_biped.leaderboard.ranking import rank, rank_learners
from slippery_biped.leaderboard.store import write_reports_only
from slippery_biped.leaderboard.video import record
from slippery_biped.leaderboard.views import overview, tables
from slippery_biped.paper.report import reproduce_paper

ALL_TRACKS = "all"
LEARNING_FLAGS = ("--learners", "--touchdowns", "--seeds", "--published")
RANKING_FLAGS = (*LEARNING_FLAGS, "--episodes", "--sweep", "--resume", "--ray")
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
    against: Annotated[str | None, shown_as("NAME")] = None
    """The entrant that the differences are from, in the tables, the page and the figures. By
    default it is analytic."""
    seed: Annotated[int | Literal["random"], tyro.conf.arg(metavar="INT|random")] = Protocol.seed
    """Which set of scenarios. With "random" it is drawn after the entrants are loaded, and
    printed at the end."""
    env: Annotated[str, tyro.conf.arg(metavar="ID")] = Protocol.env
    """The env id of the track, module:id for one of your own, or "all" for every planar track."""
    robot: Annotated[str, tyro.conf.arg(metavar="NAME")] = Protocol.robot
    """A shipped robot's name, or an MJCF, a URDF or a robot.toml. By default the track's own."""
    set: Annotated[tuple[str, ...], shown_as("KEY=VALUE ...")] = ()
    """Keyword arguments of the env, such as friction_told=true."""
    sweep: Annotated[str | None, shown_as("KEY=[VALUE,...]")] = None
    """Rank the agents at each value of one keyword argument, such as friction=[0.1,0.2]."""
    scenario: Annotated[Path | None, shown_as("FILE")] = None
    """A TOML file that scripts the episodes."""
    friction: Annotated[float | None, shown_as("FLOAT")] = None
    """Play every episode on this floor, whatever the scenario file says."""
    out: Annotated[Path | None, shown_as("FOLDER")] = None
    """The folder to write to. By default one under results/, named after the protocol."""
    resume: bool = False
    """Skip what the folder already holds, if it is provably unchanged."""
    overwrite: bool = False
    """Replace what the folder holds for these entrants, or under another protocol."""
    trust: bool = False
    """Load files that hold pickled code, such as Stable-Baselines3's models."""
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


def main() -> None:
    with one_line_errors("the finished entrants are saved; continue with --resume"):
        options = parse(Options)
        jobs = [options.paper, options.show is not None, options.video is not None]
        if sum(jobs) > 1:
            raise ValueError("--paper, --video and --show are separate jobs; give one at a time")
        if any(jobs) or not options.controllers:
            refuse_idle_flags(ICE_FLAGS, "this job" if any(jobs) else "no --controllers")
        idle = (*RANKING_FLAGS, *PLAYING_FLAGS, *FILMING_FLAGS, "--trust")
        if options.paper:
            refuse_idle_flags((*idle, "--against"), "--paper")
            reproduce_paper(OutputFolder(options.out or Path("results/paper"), options.overwrite))
        elif options.show:
            refuse_idle_flags(idle, "--show")
            _show(options, options.show)
        else:
            _play(options)


def _play(options: Options) -> None:
    is_drawn = options.seed == "random" and not options.published
    if is_drawn:
        options = dataclasses.replace(options, seed=_random_seed(options))
    if options.video is not None:
        refuse_idle_flags((*RANKING_FLAGS, "--against"), "--video")
        _record_videos(options)
        failures = []
    else:
        refuse_idle_flags(FILMING_FLAGS, "no --video")
        failures = [failure for board in _rank(options) for failure in board.failures]
    if is_drawn:
        print(f"The seed drawn was {options.seed}; repeat this run with --seed {options.seed}")
    if failures:
        sys.exit(f"error: {failures[0]}")


def _random_seed(options: Options) -> int:
    """It is drawn here, since it names the folder, and only once the entrants' code is loaded."""
    if options.resume:
        raise ValueError("--resume needs the seed that was drawn; it stands in results.json")
    for name in (*options.agents, *options.learners, *options.controllers):
        with contextlib.suppress(Exception, SystemExit):  # an error is reported when it plays
            imported(split_suffixes(name)[0])
    return secrets.randbelow(2**32)


def _rank(options: Options) -> list[Board]:
    out = options.out or _default_folder(options)
    if options.env == ALL_TRACKS and not options.controllers:
        boards = [_rank_track(options, env_id, out / env_id) for env_id in PLANAR_ENVS]
        write_reports_only([board.ranking for board in boards], out, options.overwrite, out)
    else:
        boards = [_rank_track(options, options.env, out)]
    _print(boards)
    print(f"More tables and plots: {out / 'results.html'}")
    return boards


def _rank_track(options: Options, env_id: str, out: Path) -> Board:
    shared = ("seed", "against", "workers", "ray", "resume", "overwrite")
    keywords: dict[str, Any] = {name: getattr(options, name) for name in shared}
    keywords |= {"out": out, "verbose": True}
    of_learners = options.learners or options.published
    if options.controllers:
        if options.agents or of_learners:
            raise ValueError(
                "--controllers, --agents and --learners are separate rankings; give one"
            )
        idle = {*PLAYING_FLAGS, "--touchdowns", "--episodes", "--trust", "--sweep"} - {"--seed"}
        refuse_idle_flags((*idle,), "--controllers")
        keywords["makers_contacts"] = options.makers_contacts
        return rank_controllers(options.controllers, options.scene, options.seeds, **keywords)

    protocol = _protocol(options, env_id)
    keywords |= protocol.env_settings | {"episodes": options.episodes}
    if not of_learners:
        refuse_idle_flags(LEARNING_FLAGS, "no --learners")
        names = options.agents or usual_entrants(protocol.task())
        keywords["sweep"] = None if options.sweep is None else read_settings([options.sweep])
        return rank(names, env_id, scenario=protocol.scenario, trust=options.trust, **keywords)
    refuse_idle_flags(("--sweep",), "--learners")
    if options.agents or protocol.scenario:
        raise ValueError(
            "--learners learn and play on the track's own scenarios; leave out --agents, "
            "--scenario and --friction, and change the track with --set"
        )
    for name in ("episodes", "seed"):
        if options.published and f"--{name}" not in given_flags():
            del keywords[name]
    sizes = (options.touchdowns, options.seeds)
    return rank_learners(options.learners, env_id, *sizes, published=options.published, **keywords)


def _protocol(options: Options, env_id: str) -> Protocol:
    seed = 0 if options.seed == "random" else options.seed
    protocol = Protocol(
        env_id, options.robot, options.episodes, seed, {}, read_settings(options.set)
    )
    protocol.task()
    if options.scenario:
        protocol = with_scenario(protocol, options.scenario)
    if options.friction is not None:
        scenario = protocol.scenario | {"friction": options.friction}
        protocol = dataclasses.replace(protocol, scenario=scenario)
    return protocol


def _default_folder(options: Options) -> Path:
    """A folder that is named after the protocol, so that other entrants are added to it later."""
    name = options.env.rpartition(":")[2].replace("/", "-")
    flags = [
        "env",
        "robot",
        "set",
        "sweep",
        "scenario",
        "friction",
        "episodes",
        "seed",
        "published",
    ]
    if options.controllers:
        name, flags = "ice-test", ["scene", "seeds", "seed", "makers_contacts"]
    elif options.learners or options.published:
        name += f"-learners-{options.touchdowns}"
    return Path("results") / f"{name}-{short_hash([getattr(options, f) for f in flags])[1:7]}"


def _show(options: Options, source: Path) -> None:
    boards = load_boards(source)
    if options.against is not None:
        boards = [board.against(options.against) for board in boards]
    _print(boards)
    if options.out:
        if options.against and (options.out / "results.json").exists() and source == options.out:
            boards[0].save(source, overwrite=options.overwrite)  # so that the rival is stored
        rankings = [board.ranking for board in boards]
        write_reports_only(rankings, options.out, options.overwrite, source)
        print(f"More tables and plots: {options.out / 'results.html'}")


def _print(boards: list[Board]) -> None:
    rankings = [board.ranking for board in boards]
    each = (table for ranking in rankings for table in tables(ranking, printed=True).values())
    for table in [summary] if (summary := overview(rankings)) else each:
        table.show()


def _record_videos(options: Options) -> None:
    protocol = _protocol(options, options.env)
    steps, task = checks.whole_number("--video-steps", options.video_steps, 1), protocol.task()
    shielded = "robust-ppo" if in_3d(task.limits) else "shielded-ppo"
    names = options.agents or ("capture-point", shielded)
    entrants = [Entrant.of(name, task, trust=options.trust) for name in names]
    paths = [(options.out or Path()) / path for path in options.video or ()]
    for path in paths or [(options.out or _default_folder(options)) / "video.mp4"]:
        folder = OutputFolder(path.parent, options.overwrite)
        folder.check([path.name])
        video = record(entrants, protocol, steps, path.suffix, options.video_size)
        folder.write({path.name: video}, is_update=False)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
