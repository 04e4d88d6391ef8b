"""The leaderboard's tables."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..common.sizes import MAX_EPISODES
from .entrants import BASELINE
from .envelope import FRICTIONS
from .results import Results
from .statistics import FRICTION_BANDS, Estimate, Standing
from .tables import Table, figure, percent
from .verdicts import COST_BUDGET, FALL_BUDGET

Ranked = tuple[Results, list[Standing]]
Columns = dict[str, Callable[[Standing], str]]

LEAD = f"vs {BASELINE}"
ON_PAPER = f"† builds on the paper's controller, which plays as {BASELINE}."
INTERVALS = "In brackets: 95% intervals over training seeds and episodes."
SHARES = (
    "Return is an episode's total reward. Slips are a share of touchdowns (foot landings), and "
    "falls a share of episodes. Overdrawn touchdowns needed more friction than the floor had, and "
    "slid too little to be slips. Under shield are its friction margin and its reserve in N·s."
)
BUDGET = (
    f"The safety budget is a slip or a fall on at most {COST_BUDGET:.0%} of touchdowns, and a "
    f"fall in at most {FALL_BUDGET:.0%} of episodes. The verdict is within or over it only "
    "where the intervals say so, and else borderline. Entrants that are over it come last."
)
TRACKS = (
    "By default the friction is told and pushes come as a foot lands. LIP is that on an ideal "
    "pendulum; Patchy changes the floor at every step; Noisy tells the friction wrongly; MidStep "
    "pushes at any time; Reactive lets the policy then revise its step; Blind hides the friction; "
    "and Field joins those two with noise, a load and floors that change. Humanoid is the "
    "default track in 3D."
)
SUFFIXES = (
    "+shield adds the safety shield, which corrects unsafe steps; +reserve adds it with a reserve "
    "for pushes; +estimate adds the friction estimator; +no… takes one away."
)


def marked(row: Standing) -> str:
    return f"{row.name} †" if row.on_paper else row.name


def ranking(results: Results, rows: list[Standing]) -> Table:
    protocol = results.protocol
    columns: Columns = {
        "return": lambda row: interval(row.own.score, ".1f"),
        **({"verdict": _verdict} if results.on_body else {}),
        "slips": lambda row: _share(row.own.slips, 2),
        "falls": lambda row: _share(row.own.falls, 1),
        "overdrawn": lambda row: percent(row.overdrawn, 1),
        "shield": shield_cell,
        LEAD: lambda row: interval(row.lead.score, "+.1f") if row.lead else "",
    }
    notes = [SHARES, INTERVALS, BUDGET * results.on_body, _to_settle(rows)]
    if results.ceiling is not None:
        notes.append(f"The ceiling on the pendulum, by value iteration, is {results.ceiling:.1f}.")
    if results.shielded_ceiling is not None:
        notes.append(f"The ceiling within the shield is {results.shielded_ceiling:.1f}.")
    failures = [
        f"{name} failed: {one.error}" for name, one in results.entrants.items() if one.error
    ]
    kind = "scripted" if protocol.scenario else "paired"
    played = f"{protocol.episodes} {kind} episodes, seed {protocol.seed}"
    title = f"{track_title(results)}, {_robot_name(protocol.robot)}: {played}"
    return replace(_table(title, rows, " ".join(filter(None, notes)), columns), failures=failures)


def track_title(results: Results) -> str:
    settings = ", ".join(f"{name}={value}" for name, value in results.protocol.settings.items())
    return f"{results.protocol.env} ({settings})" if settings else results.protocol.env


def short_name(env_id: str) -> str:
    return env_id.removeprefix("Slippery").removeprefix("Biped").replace("-v0", "") or "default"


def overview(tracks: Sequence[Ranked], best: int = 2) -> Table:
    """The first entrants of each track, and the baseline."""
    cells = [
        [
            marked(row),
            f"{row.own.score.mean:.1f}",
            short_name(track_title(results)),
            percent(row.own.slips.mean, 2),
            percent(row.own.falls.mean, 1),
            percent(row.overdrawn, 1),
            shield_cell(row),
            _verdict(row),
        ]
        for results, rows in tracks
        for place, row in enumerate(rows)
        if place < best or row.name == BASELINE
    ]
    header = ["entrant", "return", "track", "slips", "falls", "overdrawn", "shield", "verdict"]
    note = (
        f"An entrant is a policy, and a track one setting of the task. {TRACKS} {SHARES} {BUDGET}"
    )
    return Table("Overview of the tracks", header, cells, f"{note} {ON_PAPER} {SUFFIXES}")


def _table(title: str, rows: list[Standing], note: str, columns: Columns) -> Table:
    cells = [[marked(row), *(cell(row) for cell in columns.values())] for row in rows]
    return Table(title, ["entrant", *columns], cells, f"{note} {ON_PAPER}".strip())


def details(rows: list[Standing]) -> Table:
    columns: Columns = {
        "cost": lambda row: _share(row.own.cost, 2),
        f"slips {LEAD}": lambda row: interval(row.lead.slips, "+.2f", 100) if row.lead else "",
        f"falls {LEAD}": lambda row: interval(row.lead.falls, "+.1f", 100) if row.lead else "",
        "forced slips": lambda row: percent(row.forced_slips, 2),
        "unforced slips": lambda row: percent(row.unforced_slips, 2),
        "interventions": lambda row: percent(row.interventions, 1),
        "speed error": lambda row: f"{row.speed_error:.3f}",
        "steps to recover": lambda row: figure(row.recovery_steps, ".1f"),
        "worst tenth": lambda row: f"{row.worst_tenth:.1f}",
    }
    note = (
        "Cost is the share of touchdowns with a slip or a fall. "
        "Differences are in percentage points, on the same episodes. A slip is forced if a push or "
        "a change of floor left the policy no way to avoid it. Interventions are the share of "
        "touchdowns that the shield corrected. Speed error is in m/s. Steps to recover count from "
        "a notable push until the reward is back. Worst tenth is the mean return of those episodes."
    )
    return _table("Safety and tracking", rows, note, columns)


def by_friction(rows: list[Standing]) -> Table:
    def cell(i: int, row: Standing) -> str:
        return f"{figure(row.score_by_friction[i], '.1f')} ({percent(row.slips_by_friction[i], 2)})"

    bands = enumerate(itertools.pairwise(FRICTION_BANDS))
    columns: Columns = {
        f"μ {low} to {high}": functools.partial(cell, i) for i, (low, high) in bands
    }
    note = "Return, and in brackets the share of slips, by the friction μ of the first foothold."
    return _table("By friction", rows, note, columns)


def push_envelope(results: Results, rows: list[Standing]) -> Table:
    lines = [("friction's limit", results.push_limits)]
    lines += [(marked(row), row.envelope.tolist()) for row in rows]
    cells = [
        [name, *(f"{behind:.3g} / {front:.3g}" for behind, front in zip(*pushes, strict=True))]
        for name, pushes in lines
    ]
    meaning = "The size up to which every push tried was survived with no slip"
    if results.bisected:
        meaning = "A push that was survived with no slip, found by bisection"
    note = (
        f"{meaning}, in N·s: from behind / from the front. Friction's limit is that of an ideal "
        f"pendulum; a body can pass it by sliding less than a slip. {ON_PAPER}"
    )
    return Table("Push envelope", ["entrant", *(f"μ {mu}" for mu in FRICTIONS)], cells, note)


def unflagged(rows: list[Standing]) -> Table:
    columns: Columns = {
        "overdrawn": lambda row: percent(row.overdrawn, 2),
        "return from those": lambda row: figure(row.overdrawn_return, ".2f"),
        "slid half the threshold": lambda row: percent(row.near_slips, 2),
    }
    note = (
        "Shares of touchdowns that were not flagged as slips, though the step needed more friction "
        "than the floor had, or the foot slid more than half as far as a slip."
    )
    return _table("Just under the threshold", rows, note, columns)


def interval(estimate: Estimate, spec: str, scale: float = 1.0) -> str:
    mean, low, high = (format(scale * value, spec) for value in vars(estimate).values())
    return f"{mean} ({low}, {high})"


def _share(estimate: Estimate, places: int) -> str:
    ends = f"{100 * estimate.low:.{places}f}, {100 * estimate.high:.{places}f}"
    return f"{percent(estimate.mean, places)} ({ends})"


def shield_cell(row: Standing) -> str:
    if not row.shield:
        return "not stored" if row.shield is None else "none"
    mode = "" if row.shield["mode"] == "project" else f" ({row.shield['mode']})"
    return f"{row.shield['friction_margin']:g}, {row.shield['push_reserve']:.3g}{mode}"


def _verdict(row: Standing) -> str:
    return row.verdict or ""


def more_episodes(row: Standing) -> str:
    """About how many more would settle a borderline row."""
    if not (more := row.episodes_to_settle):
        return ""
    return f"{more:,.0f}" if more < MAX_EPISODES else f"over {MAX_EPISODES:,}"


def _to_settle(rows: list[Standing]) -> str:
    needs = [f"{row.name} {more}" for row in rows if (more := more_episodes(row))]
    return f"More episodes to settle a borderline row, about: {'; '.join(needs)}." * bool(needs)


def _robot_name(robot: str) -> str:
    path = Path(robot)
    return f"{path.parent.name}/{path.name}".lstrip("/") if path.suffix == ".toml" else path.name
