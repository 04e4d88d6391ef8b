"""Train a PPO agent, by default behind the shield. See docs/training.md."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import tyro

from slippery_biped.agents.config import TrainConfig, load_config
from slippery_biped.agents.training.runs import create_runs, existing_runs, train_runs
from slippery_biped.common import checks
from slippery_biped.common.command_line import one_line_errors, parse
from slippery_biped.common.extras import require_extra
from slippery_biped.common.jobs import usable_cores


@dataclass(frozen=True)
class Options:
    """Train a PPO agent for Slippery Biped."""

    config: str = "shielded-ppo"
    """A shipped config's name or a TOML file. The training flags override it."""
    out: Path | None = None
    """The run's folder. By default runs/CONFIG."""
    seeds: tuple[int, ...] = ()
    """Train these seeds side by side, each in OUT/seed-N."""
    resume: bool = False
    """Continue the run in OUT from its last checkpoint."""
    overwrite: bool = False
    """Replace the run in OUT."""
    workers: int = usable_cores()
    """How many seeds train at once."""
    ray: str | None = None
    """Train on the Ray cluster at this address, or on a new one with "local"."""
    training: tyro.conf.OmitArgPrefixes[TrainConfig] = field(default_factory=TrainConfig)


def main() -> None:
    with one_line_errors("continue from the last checkpoint with --resume"):
        options = parse(Options)
        out = options.out or Path("runs") / Path(options.config).stem
        checks.whole_number("--workers", options.workers, 1)
        require_extra("train")
        if options.ray:
            require_extra("ray")
        if options.resume:
            folders = _runs_to_resume(options, out)
        else:
            config = _with_flags(load_config(options.config))
            folders = create_runs(config, options.seeds, out, options.overwrite)
        train_runs(folders, options.workers, options.ray)
        print(f"The run is in {out}. Rank it with: slippery-evaluate --agents {out}")


def _with_flags(config: TrainConfig) -> TrainConfig:
    return parse(Options, default=Options(training=config)).training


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
        asked = dataclasses.asdict(_with_flags(stored))
        for name, value in dataclasses.asdict(stored).items():
            if asked[name] != value:
                raise ValueError(
                    f"{folder} was started with {name} = {value!r}, got {asked[name]!r}; a run "
                    "keeps its settings, so leave the flag out or start a new run"
                )
    return folders


if __name__ == "__main__":
    main()
