"""Rank policies on the same seeded scenarios. See docs/leaderboard.md."""

import contextlib
import dataclasses
import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import tyro

from slippery_biped.agents.methods import RankedMethod, default_methods
from slippery_biped.agents.names import split_suffixes
from slippery_biped.common import checks, headless  # noqa: F401
from slippery_biped.common.command_line import (
    given_flags,
    one_line_errors,
    parse,
    read_settings,
    reject_unused_flags,
    with_metavar,
)
from slippery_biped.common.jobs import usable_cores
from slippery_biped.common.user_code import import_object
from slippery_biped.control.pendulum.limits import in_3d
from slippery_biped.envs.registration import PLANAR_ENVS
from slippery_biped.envs.rendering.encoding import PANEL
from slippery_biped.leaderboard.board import Board, load_boards
from slippery_biped.leaderboard.folder import OutputFolder
from slippery_biped.leaderboard.ice.benchmark import rank_controllers
from slippery_biped.leaderboard.identity import short_hash
from slippery_biped.leaderboard.learners import EPISODES, SEEDS, TOUCHDOWNS
from slippery_biped.leaderboard.protocol import Protocol, with_scenario
from slippery_biped.leaderboard.ranking import rank, rank_learners
from slippery_biped.leaderboard.store import write_reports_only
from slippery_biped.leaderboard.video import record_video
from slippery_biped.leaderboard.views import overview, tables
from slippery_biped.paper.report import reproduce_paper

ALL_TRACKS = "all"
LEARNING_FLAGS = ("--learners", "--touchdowns", "--seeds", "--published")
RANKING_FLAGS = (*LEARNING_FLAGS, "--episodes", "--sweep", "--resume", "--ray")
VIDEO_FLAGS = ("--video-steps", "--video-size")
ICE_TEST_FLAGS = ("--controllers", "--scene", "--makers-contacts")
TRACK_FLAGS = ("--agents", "--env", "--robot", "--set", "--scenario", "--friction")
# The name of the default output folder has a hash of these options, in this order.
TRACK_OPTIONS = ("env", "robot", "set", "sweep", "scenario", "friction")
ICE_TEST_OPTIONS = ("scene", "seeds", "seed", "makers_contacts")


@dataclass(frozen=True)
class Options:
    """Rank policies on Slippery Biped, record videos of them, or reproduce the paper."""

    agents: Annotated[tuple[str, ...], with_metavar("NAME ...")] = ()
    """The policies to rank: built-in names, run folders, Stable-Baselines3 .zip files or
    module:attribute. Each may end in +shield, +noshield, +reserve, +estimate or +noestimate. The
    default is the track's standard baselines. The analytic controller is always included."""
    learners: Annotated[tuple[str, ...], with_metavar("NAME ...")] = ()
    """Train and rank these learning algorithms instead of --agents: config names, config files, or
    module:function for a function learn(env, touchdowns, seed)."""
    controllers: Annotated[tuple[str, ...], with_metavar("NAME ...")] = ()
    """Run the ice test on these controllers instead of ranking --agents: "ours", folders of
    exported policies, or module:attribute for your own joint-level controller."""
    scene: Annotated[str, tyro.conf.arg(metavar="FILE")] = "g1"
    """The robot for the ice test: g1, or the path of an MJCF, a scene, a URDF or a robot.toml."""
    makers_contacts: bool = False
    """In the ice test, use the friction cone of the scene file instead of the elliptic cone."""
    touchdowns: int = TOUCHDOWNS
    """The training budget of each run of a learner, in touchdowns (foot landings)."""
    seeds: int = SEEDS
    """The number of training runs per learner, or of walks per controller in the ice test."""
    episodes: int = Protocol.episodes
    """The number of evaluation episodes. Every policy gets the same episodes. With --learners,
    the default is 100."""
    published: bool = False
    """Use the protocol of the published learner results, which is the one to cite, and list those
    results beside yours."""
    against: Annotated[str | None, with_metavar("NAME")] = None
    """The method that the tables and figures compare the others with. The default is analytic."""
    seed: Annotated[int | Literal["random"], tyro.conf.arg(metavar="INT|random")] = Protocol.seed
    """Selects the set of evaluation scenarios. With "random", a seed is drawn after the methods are
    loaded, and is printed at the end."""
    env: Annotated[str, tyro.conf.arg(metavar="ID")] = Protocol.env
    """The env id of the track, module:id for your own env, or "all" for every planar track."""
    robot: Annotated[str, tyro.conf.arg(metavar="NAME")] = Protocol.robot
    """A built-in robot's name, an MJCF, a URDF or a robot.toml. Each track has a default robot."""
    set: Annotated[tuple[str, ...], with_metavar("KEY=VALUE ...")] = ()
    """Keyword arguments of the env, such as friction_told=true."""
    sweep: Annotated[str | None, with_metavar("KEY=[VALUE,...]")] = None
    """Rank the agents at each value of one keyword argument, such as friction=[0.1,0.2]."""
    scenario: Annotated[Path | None, with_metavar("FILE")] = None
    """A TOML file that scripts the episodes."""
    friction: Annotated[float | None, with_metavar("FLOAT")] = None
    """Use this friction coefficient in every episode. It overrides the scenario file."""
    out: Annotated[Path | None, with_metavar("FOLDER")] = None
    """The output folder. The default is a folder under results/ named after the protocol."""
    resume: bool = False
    """Skip the runs that the output folder already holds, if their method has not changed."""
    overwrite: bool = False
    """Replace stored results for these methods, or stored results from a different protocol."""
    trust: bool = False
    """Allow loading files that contain pickled code, such as Stable-Baselines3 models."""
    workers: int = usable_cores()
    """The number of threads, or of processes for learners. The results do not depend on it."""
    ray: Annotated[str | None, with_metavar("ADDRESS")] = None
    """Run on the Ray cluster at this address, or start a new cluster with "local"."""
    show: Annotated[Path | None, with_metavar("PATH")] = None
    """Print stored results from a results.json or a folder, without running any episodes. With
    --out, also write the reports."""
    video: Annotated[tuple[Path, ...] | None, with_metavar("[FILE ...]")] = None
    """Record the agents' first episode to these .mp4 or .gif files, by default video.mp4. With
    --out, the files go into that folder."""
    video_steps: int = 20
    """The length of the video, in touchdowns."""
    video_size: Annotated[tuple[int, int], with_metavar("WIDTH HEIGHT")] = PANEL
    """The size of each agent's panel in the video, in pixels."""
    paper: bool = False
    """Rerun the paper's experiments, and write its figures and a check of its claims."""

    @property
    def ranks_learners(self) -> bool:
        return bool(self.learners) or self.published


def main() -> None:
    with one_line_errors("the finished results are saved; continue with --resume"):
        options = parse(Options)
        jobs = [options.paper, options.show is not None, options.video is not None]
        if sum(jobs) > 1:
            raise ValueError("--paper, --video and --show are separate jobs; give one at a time")
        if any(jobs) or not options.controllers:
            reject_unused_flags(ICE_TEST_FLAGS, "this job" if any(jobs) else "no --controllers")
        unused_flags = (*RANKING_FLAGS, *TRACK_FLAGS, *VIDEO_FLAGS, "--seed", "--trust")
        if options.paper:
            reject_unused_flags((*unused_flags, "--against"), "--paper")
            reproduce_paper(OutputFolder(options.out or Path("results/paper"), options.overwrite))
        elif options.show:
            reject_unused_flags(unused_flags, "--show")
            _show(options, options.show)
        else:
            _evaluate(options)


def _evaluate(options: Options) -> None:
    seed_is_random = options.seed == "random" and not options.published
    if seed_is_random:
        options = dataclasses.replace(options, seed=_random_seed(options))
    if options.video is not None:
        reject_unused_flags((*RANKING_FLAGS, "--against"), "--video")
        _record_videos(options)
        failures = []
    else:
        reject_unused_flags(VIDEO_FLAGS, "no --video")
        failures = [failure for board in _rank(options) for failure in board.failures]
    if seed_is_random:
        print(f"The seed drawn was {options.seed}; repeat this run with --seed {options.seed}")
    if failures:
        sys.exit(f"error: {failures[0]}")


def _random_seed(options: Options) -> int:
    """Import the methods' code and then draw a seed, so that no method can know it in advance.

    The seed is drawn here and not in `rank`, because the default folder's name depends on it.
    """
    if options.resume:
        raise ValueError("--resume cannot use --seed random; pass the seed in results.json")
    for name in (*options.agents, *options.learners, *options.controllers):
        with contextlib.suppress(Exception, SystemExit):  # errors are reported during the run
            import_object(split_suffixes(name)[0])
    return secrets.randbelow(2**32)


def _rank(options: Options) -> list[Board]:
    if options.ranks_learners and "--episodes" not in given_flags():
        options = dataclasses.replace(options, episodes=EPISODES)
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
    if options.controllers:
        if options.agents or options.ranks_learners:
            raise ValueError(
                "--controllers, --agents and --learners are separate rankings; give one"
            )
        unused_flags = (*TRACK_FLAGS, "--touchdowns", "--episodes", "--trust", "--sweep")
        reject_unused_flags(unused_flags, "--controllers")
        keywords["makers_contacts"] = options.makers_contacts
        return rank_controllers(options.controllers, options.scene, options.seeds, **keywords)

    protocol = _protocol(options, env_id)
    keywords |= protocol.env_settings | {"episodes": options.episodes}
    if not options.ranks_learners:
        reject_unused_flags(LEARNING_FLAGS, "no --learners")
        names = options.agents or default_methods(protocol.task())
        keywords["sweep"] = None if options.sweep is None else read_settings([options.sweep])
        return rank(names, env_id, scenario=protocol.scenario, trust=options.trust, **keywords)
    reject_unused_flags(("--sweep", "--trust"), "--learners")
    if options.agents or protocol.scenario:
        raise ValueError(
            "--learners are trained and evaluated on the track's own scenarios; leave out "
            "--agents, --scenario and --friction, and change the track with --set"
        )
    if "--seed" not in given_flags():  # --published has a seed of its own
        del keywords["seed"]
    sizes = (options.touchdowns, options.seeds)
    return rank_learners(options.learners, env_id, *sizes, published=options.published, **keywords)


def _protocol(options: Options, env_id: str) -> Protocol:
    seed = 0 if options.seed == "random" else options.seed
    protocol = Protocol(
        env_id, options.robot, options.episodes, seed, {}, read_settings(options.set)
    )
    protocol.task()  # validates the settings
    if options.scenario:
        protocol = with_scenario(protocol, options.scenario)
    if options.friction is not None:
        scenario = protocol.scenario | {"friction": options.friction}
        protocol = dataclasses.replace(protocol, scenario=scenario)
    return protocol


def _default_folder(options: Options) -> Path:
    """Return a folder named after the protocol, so that later runs add their methods to it."""
    name = options.env.rpartition(":")[2].replace("/", "-")
    keys: tuple[str, ...] = (*TRACK_OPTIONS, "episodes", "seed", "published")
    if options.controllers:
        name, keys = "ice-test", ICE_TEST_OPTIONS
    elif options.ranks_learners:
        name += f"-learners-{options.touchdowns}"
    return Path("results") / f"{name}-{short_hash([getattr(options, key) for key in keys])[1:7]}"


def _show(options: Options, source: Path) -> None:
    boards = load_boards(source)
    if options.against is not None:
        boards = [board.against(options.against) for board in boards]
    _print(boards)
    if options.out:
        if options.against and (options.out / "results.json").exists() and source == options.out:
            boards[0].save(source, overwrite=options.overwrite)  # stores the choice of --against
        rankings = [board.ranking for board in boards]
        write_reports_only(rankings, options.out, options.overwrite, source)
        print(f"More tables and plots: {options.out / 'results.html'}")


def _print(boards: list[Board]) -> None:
    if summary := overview([board.ranking for board in boards]):
        summary.show()
        return
    for board in boards:
        for table in tables(board.ranking, printed=True).values():
            table.show()


def _record_videos(options: Options) -> None:
    protocol = _protocol(options, options.env)
    steps = checks.whole_number("--video-steps", options.video_steps, 1)
    task = protocol.task()
    shielded_agent = "robust-ppo" if in_3d(task.limits) else "shielded-ppo"
    names = options.agents or ("capture-point", shielded_agent)
    methods = [RankedMethod.of(name, task, trust=options.trust) for name in names]
    paths = [(options.out or Path()) / path for path in options.video or ()]
    for path in paths or [(options.out or _default_folder(options)) / "video.mp4"]:
        folder = OutputFolder(path.parent, options.overwrite)
        folder.check([path.name])
        video = record_video(methods, protocol, steps, path.suffix, options.video_size)
        folder.write({path.name: video}, is_update=False)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
