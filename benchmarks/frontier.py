"""Hidden friction: return against cost for a few prices on cost, and with the friction known.

Runs that are already in `--runs` are kept, and unfinished ones are resumed.
"""

from dataclasses import replace
from pathlib import Path

from ..agents.entrants import BASELINE
from ..agents.training.runs import train_runs
from ..common.jobs import usable_cores
from ..leaderboard.tables import Table, percent
from .learning import TRACKS, Run, config_on, folders_of
from .publishing import Output, command
from .scores import score

AGENT, HIDDEN_TRACKS = "robust-ppo", ("blind", "field")
PRICES = (2.0, 15.0)  # beside the shipped config's own


def variants(track: str) -> dict[str, Run]:
    """The agent's runs on one track, by the row's label. Each has one training seed."""
    config = config_on(AGENT, track)
    runs = {}
    for price in sorted((*PRICES, config.cost_weight)):
        name = AGENT if price == config.cost_weight else f"{AGENT}-price-{price:g}"
        runs[f"{AGENT}, price {price:g}"] = Run(name, track, replace(config, cost_weight=price), 1)
    known = replace(config, estimate=False, task=config.task | {"friction_told": True})
    label = f"{AGENT}, price {config.cost_weight:g}, friction known"
    return runs | {label: Run(f"{AGENT}-known", track, known, 1)}


@command
def main(output: Output, runs: Path = Path("runs/all"), episodes: int = 1000) -> None:
    wanted = {track: variants(track) for track in HIDDEN_TRACKS}
    every = [run for on_track in wanted.values() for run in on_track.values()]
    train_runs([folders_of(run, runs)[0] for run in every], usable_cores(), ray=None)
    rows = []
    for track, on_track in wanted.items():
        scores = {BASELINE: score(BASELINE, TRACKS[track], episodes)}
        for label, run in on_track.items():
            folder = folders_of(run, runs)[0]
            scores[label] = score(folder, TRACKS[track], episodes, **run.config.task)
        for label, found in scores.items():
            earned, _, falls = found.cells
            rows.append([track.title(), label, earned, percent(found.cost, 2), falls])
    note = f"One training seed each, on the same {episodes:,} MuJoCo episodes, with 95% intervals."
    header = ["track", "policy", "return", "cost", "falls"]
    output.table("frontier", Table("Return against cost", header, rows, note))
