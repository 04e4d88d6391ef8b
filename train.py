"""Train an agent, by default with the shield. See docs/training.md."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from slippery_biped.agents.config import (
    TrainConfig,
    as_stored,
    config_for,
    load_config,
    track_mismatch,
)
from slippery_biped.agents.training.runs import (
    create_runs,
    existing_runs,
    protect_start,
    train_runs,
)
from slippery_biped.common import checks, files, headless  # noqa: F401
from slippery_biped.common.command_line import (
    format_settings,
    given_flags,
    one_line_errors,
    parse,
    read_settings,
    reject_unused_flags,
    warn,
    with_metavar,
)
from slippery_biped.common.extras import require_extra
from slippery_biped.common.hints import command_hint
from slippery_biped.common.jobs import usable_cores
from slippery_biped.envs.registration import DEFAULT_ENV, PENDULUM_ENV


class Flags(TrainConfig):
    def __post_init__(self) -> None:
        """Skip validation, which happens after the flags have been merged into the config."""


@dataclass(frozen=True)
class Options:
    """Train an agent for Slippery Biped."""

    config: Annotated[str, tyro.conf.arg(metavar="NAME")] = "shielded-ppo"
    """A shipped config's name or a TOML file. The training flags override it."""
    out: Annotated[Path | None, with_metavar("FOLDER")] = None
    """The run's folder. By default runs/CONFIG."""
    seeds: Annotated[tuple[int, ...], with_metavar("INT ...")] = ()
    """Train these seeds side by side, each in OUT/seed-N."""
    set: Annotated[tuple[str, ...], with_metavar("KEY=VALUE ...")] = ()
    """Keyword arguments of the env, such as low_level=sensed. They extend the config's [task]."""
    resume: bool = False
    """Continue the run in OUT from its last checkpoint."""
    overwrite: bool = False
    """Replace the run in OUT."""
    workers: int = usable_cores()
    """How many seeds train at once."""
    ray: Annotated[str | None, with_metavar("ADDRESS")] = None
    """Train on the Ray cluster at this address, or on a new one with "local"."""
    training: tyro.conf.OmitArgPrefixes[Flags] = field(default_factory=Flags)


def main() -> None:
    with one_line_errors("continue from the last checkpoint with --resume"):
        options = parse(Options)
        out = options.out or Path("runs") / Path(options.config).stem
        checks.whole_number("--workers", options.workers, 1)
        require_extra("train")
        if options.ray:
            require_extra("ray")
        if options.seeds:
            reject_unused_flags(("--seed",), "--seeds")
        if options.resume:
            folders = _runs_to_resume(options, out)
        config = _chosen_config(
            str(folders[0] / "config.toml") if options.resume else options.config
        )
        if config.is_joint_level:
            require_extra("onnx")
            protect_start(config, out)
        with files.locked_folder(out):
            if not options.resume:
                folders = create_runs(config, options.seeds, out, options.overwrite)
            train_runs(folders, options.workers, options.ray)
        if config.start:
            _print_comparison(config, folders, options)
        print(f"The run is in {out}. Rank it with: {_ranking_command(config, out)}")


def _print_comparison(config: TrainConfig, folders: list[Path], options: Options) -> None:
    from slippery_biped.leaderboard.ice.comparison import before_and_after

    print("Measuring the policy before and after, with a short ice test.", flush=True)
    scene, choices = config.scene or "g1", config.task.get("policy_options", {})
    for table in before_and_after(config.start, folders, scene, choices, options.workers):
        table.show()


def _ranking_command(config: TrainConfig, out: Path) -> str:
    """The command that ranks a run on its own task, in MuJoCo."""
    if config.is_joint_level:
        scene = ["--scene", config.scene] if config.scene not in ("", "g1") else []
        return command_hint("evaluate", "--controllers", *existing_runs(out), *scene)
    flags = []
    if config.env not in (DEFAULT_ENV, PENDULUM_ENV):
        flags += ["--env", config.env]
    if "robot" in config.env_settings:
        flags += ["--robot", config.robot]
    if config.task:
        flags += ["--set", *format_settings(config.task)]
    return command_hint("evaluate", "--agents", out, *flags)


def _chosen_config(name: str, has_start: bool = False) -> TrainConfig:
    """The config of this name, adapted to the robot and overridden by the command's flags.

    `has_start` means that a resumed run began with --start, even if that flag is not repeated.
    """
    flagged = _with_flags(load_config(name))
    if flagged.is_joint_level:
        if name == "ice-ppo" and (has_start or flagged.start):
            return _with_flags(load_config("ice-ppo-start"))
        return flagged
    fitted = _with_flags(dataclasses.replace(config_for(name, flagged.env_task), env=flagged.env))
    if changed := [key for key, value in vars(fitted).items() if value != vars(flagged)[key]]:
        print(f"For a humanoid, {name} has other values of: {', '.join(changed)}.")
    if note := track_mismatch(name, fitted.env_task):
        warn(note)
    return fitted.with_reserve_for(fitted.env_task)


def _with_flags(config: TrainConfig) -> TrainConfig:
    options = parse(Options, default=Options(training=Flags(**vars(config))))
    settings: dict[str, Any] = {"task": config.task | read_settings(options.set)}
    return TrainConfig(**vars(options.training) | settings)


def _runs_to_resume(options: Options, out: Path) -> list[Path]:
    folders = existing_runs(out)
    if options.overwrite:
        raise ValueError("--resume keeps the run and --overwrite replaces it; give only one")
    if not folders:
        raise FileNotFoundError(f"there is no run in {out} to resume; leave out --resume")
    if options.seeds and set(folders) != {out / f"seed-{seed}" for seed in options.seeds}:
        raise ValueError(f"{out} was started with other --seeds; leave the flag out to resume it")
    for folder in folders:
        stored = load_config(str(folder / "config.toml"))
        flagged = _with_flags(stored)
        if flagged != stored:  # the stored config has absolute paths, and a flag may not
            flagged = as_stored(flagged)
        for name, value in vars(stored).items():
            if vars(flagged)[name] != value:
                raise ValueError(
                    f"{folder} was started with {name} = {value!r}, got {vars(flagged)[name]!r}; "
                    "a run keeps its settings, so leave out that flag, or start a new run"
                )
    if "--config" in given_flags():
        named = dict(vars(_chosen_config(options.config, bool(stored.start))))
        named |= {"start": stored.start, "scene": stored.scene}
        named |= {"seed": stored.seed, "robot": named["robot"] or stored.robot}
        if other := [key for key in named if named[key] != vars(stored)[key]]:
            raise ValueError(
                f"{out} was started with other values of {', '.join(other)} than {options.config} "
                "has; a run keeps its settings, so leave out --config, or start a new run"
            )
    return folders


if __name__ == "__main__":
    main()
