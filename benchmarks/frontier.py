"""Hidden friction: return against cost for several cost weights, and with known friction.

Runs that are already in `--runs` are kept, and unfinished ones are resumed.
"""

from dataclasses import replace
from pathlib import Path

from ..agents.methods import BASELINE
from ..agents.training.runs import train_runs
from ..common.jobs import usable_cores
from ..leaderboard.tables import Table
from .learning import TRACKS, Run, config_on, folders_of
from .publishing import Output, command
from .scores import score

AGENT, HIDDEN_TRACKS = "robust-ppo", ("blind", "field")
COST_WEIGHTS = (2.0, 15.0)  # tried in addition to the shipped config's `cost_weight`


def variants(track: str) -> dict[str, Run]:
    """Return the agent's runs on one track, by the row's label. Each has one training seed."""
    config = config_on(AGENT, track)
    runs = {}
    for weight in sorted((*COST_WEIGHTS, config.cost_weight)):
        name = AGENT if weight == config.cost_weight else f"{AGENT}-price-{weight:g}"
        runs[f"{AGENT}, cost weight {weight:g}"] = Run(
            name, track, replace(config, cost_weight=weight), 1
        )
    known = replace(config, estimate=False, task=config.task | {"friction_told": True})
    label = f"{AGENT}, cost weight {config.cost_weight:g}, known friction"
    return runs | {label: Run(f"{AGENT}-known", track, known, 1)}


@command
def main(output: Output, runs: Path = Path("runs/all"), episodes: int = 1000) -> None:
    runs_by_track = {track: variants(track) for track in HIDDEN_TRACKS}
    all_runs = [run for track_runs in runs_by_track.values() for run in track_runs.values()]
    train_runs([folders_of(run, runs)[0] for run in all_runs], usable_cores(), ray=None)
    rows = []
    for track, track_runs in runs_by_track.items():
        scores = {BASELINE: score(BASELINE, TRACKS[track], episodes)}
        for label, run in track_runs.items():
            folder = folders_of(run, runs)[0]
            scores[label] = score(folder, TRACKS[track], episodes, **run.config.task)
        rows += [[track.title(), label, *result.cost_cells] for label, result in scores.items()]
    note = f"One training seed each, on the same {episodes:,} MuJoCo episodes, with 95% intervals."
    header = ["track", "policy", "return", "cost", "falls"]
    output.table("frontier", Table("Return against cost", header, rows, note))
