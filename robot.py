"""Check, measure and draw a robot from its MJCF or URDF. See docs/robots.md."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro
from rich.console import Console
from rich.progress import BarColumn, Progress, TimeElapsedColumn

from slippery_biped.agents.methods import RankedMethod
from slippery_biped.common import files, headless  # noqa: F401
from slippery_biped.common.command_line import one_line_errors, parse, with_metavar
from slippery_biped.common.hints import command_hint
from slippery_biped.leaderboard.measuring import summary
from slippery_biped.leaderboard.measuring.portrait import png, portrait
from slippery_biped.leaderboard.measuring.search import find_limits, track_of
from slippery_biped.leaderboard.protocol import Protocol
from slippery_biped.leaderboard.video import record_video
from slippery_biped.robots.loading import locate, read_robot, robot_file_at
from slippery_biped.robots.reader.robot_file import RobotFile, write_robot_file
from slippery_biped.robots.spec import RobotSpec

OUTPUT_FILES = ("robot.toml", "robot.png", "walk.mp4", "summary.md")
VIDEO_STEPS = 12  # the number of steps in walk.mp4


@dataclass(frozen=True)
class Options:
    """Find a robot's parts, measure its limits by walking it, and write its robot.toml."""

    file: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE")]
    """The robot's MJCF or URDF, which is never modified, or a robot.toml, whose parts are kept."""
    out: Annotated[Path | None, with_metavar("FOLDER")] = None
    """The folder for robot.toml, a picture, a video and a summary. The default is
    results/robots/NAME, or the folder of the robot.toml that was given."""
    overwrite: bool = False
    """Replace the four output files if they exist."""


def main() -> None:
    with one_line_errors("run it again, with --overwrite"):
        options = parse(Options)
        name, path = locate(options.file)
        is_robot_toml = name == str(path) and path.name == OUTPUT_FILES[0]
        out = options.out or (path.parent if is_robot_toml else Path("results/robots") / path.stem)
        robot_file = robot_file_at(path)
        robot = read_robot(name, RobotFile(robot_file.file, robot_file.parts), measuring=True)
        existing = [output for output in OUTPUT_FILES if (out / output).exists()]
        if existing and not options.overwrite:
            raise FileExistsError(
                f"{out / existing[0]} exists; replace it with --overwrite, or choose another --out"
            )
        with files.locked_folder(out):
            _measure(dataclasses.replace(robot, warning=""), robot_file.file, out)
        track_flags = ("--env", track_of(robot), "--robot", out / OUTPUT_FILES[0])
        print(f"Wrote {', '.join(OUTPUT_FILES)} in {out}.")
        print("Next:", command_hint("evaluate", *track_flags, "--agents", "analytic", "mpc"))


def _measure(robot: RobotSpec, source: Path, out: Path) -> None:
    """Search for the robot's limits, and write the four `OUTPUT_FILES` into the folder `out`."""
    toml, picture, video_file, summary_page = (out / name for name in OUTPUT_FILES)
    tables = [summary.detected_parts_table(robot)]
    tables[0].show()
    files.write_bytes(picture, png(portrait(robot, source.name)))
    is_terminal = Console().is_terminal
    last_label = ""
    with Progress(
        "{task.description}", BarColumn(), TimeElapsedColumn(), disable=not is_terminal
    ) as progress:
        bar = progress.add_task("", total=1.0)

        def report(label: str, done: float) -> None:
            nonlocal last_label
            progress.update(bar, description=label, completed=done)
            if not is_terminal and label != last_label:
                last_label = label
                print(f"[{'#' * int(10 * done):<10}] {label}", flush=True)

        limits = find_limits(robot, lambda label, done: report(f"trying {label}", 0.7 * done))
        write_robot_file(toml, RobotFile(source, robot.parts, limits, robot.fingerprint))
        protocol = Protocol(track_of(robot), str(toml))
        report("speeds and pushes", 0.7)
        tables += [summary.limits_table(limits), summary.ability_table(protocol)]
        report("motors and the video", 0.85)
        tables.append(summary.motor_table(protocol))
        task = protocol.task()
        scenario = {"friction": 0.35, "gait": (task.max_command_length / 2, task.command_time)}
        scenario |= {"commands": {}, "pushes": {"6": task.max_push / 2}}
        protocol = dataclasses.replace(protocol, scenario=scenario)
        video = record_video([RankedMethod.of("analytic+reserve", task)], protocol, VIDEO_STEPS)
        files.write_bytes(video_file, video)
        report("done", 1.0)
    for table in tables[1:]:
        table.show()
    sections = (f"## {table.title}\n\n{table.markdown()}" for table in tables)
    files.write_text(summary_page, "\n".join(sections))


if __name__ == "__main__":
    main()
