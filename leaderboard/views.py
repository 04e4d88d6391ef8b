"""The leaderboard's tables."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..agents.entrants import BASELINE
from .envelope import FRICTIONS
from .results import Results
from .statistics import FRICTION_BANDS, Estimate, Standing
from .tables import BELOW, Table, figure, percent
from .verdicts import BORDERLINE, COST_BUDGET, FALL_BUDGET, can_be_within

Ranked = tuple[Results, list[Standing]]
Columns = dict[str, Callable[[Standing], str]]

LEAD, COST_LEAD, IN_WORDS = f"return vs {BASELINE}", f"cost vs {BASELINE} [%]", "that is"
LEARNING = ("learning cost", "learning falls")
FEWEST_EPISODES = 10  # to resample fewer gives intervals that are too narrow to claim anything
ON_PAPER = f"† builds on the controller of Ghorbani et al., which plays as {BASELINE}."
PAIRED = (
    "Differences are on the same episodes, with 95% intervals. † builds on the paper's controller."
)
LINE = "Below the line: cost (steps that slip or fall) or falls exceed both 1% and analytic's."
LEARNERS_LINE = (
    f"Below the line: cost or falls exceed both 1% and those of {BASELINE}, or 1% while learning."
)
NO_LINE = (
    "Cost is the share of steps that slip or fall. The pendulum has no safety budget, and no line."
)
SHARES = (
    "Return is an episode's total reward. Cost is a share of touchdowns (foot landings), and falls "
    "a share of episodes. An entrant is called better, worse, safer or less safe only where the "
    "interval of that difference excludes 0."
)
VERDICTS = (
    f"The safety budget is a cost of {COST_BUDGET:.0%} and falls of {FALL_BUDGET:.0%}. A verdict "
    "says that the intervals lie within it or over it. Take it from one run whose size you fixed "
    "beforehand, on a fresh seed."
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
    protocol, columns = results.protocol, _leading(results, rows)
    details = [
        SHARES,
        VERDICTS * ("verdict" in columns),
        SUFFIXES * any("+" in row.name for row in rows),
    ]
    if results.ceiling is not None:
        details.append(
            f"The ceiling on the pendulum, by value iteration, is {results.ceiling:.1f}."
        )
    if results.shielded_ceiling is not None:
        details.append(f"The ceiling within the shield is {results.shielded_ceiling:.1f}.")
    kind = "scripted" if protocol.scenario else "paired"
    episodes = "episode" if protocol.episodes == 1 else "episodes"
    played = f"{protocol.episodes} {kind} {episodes}, seed {protocol.seed}"
    learnt = f"after {results.touchdowns:,} touchdowns, " if results.touchdowns else ""
    title = f"{track_title(results)}, {_robot_name(protocol.robot)}: {learnt}{played}"
    line = LEARNERS_LINE if results.touchdowns else LINE
    return replace(
        _table(title, rows, "", columns),
        note=f"{PAIRED}\n{line if results.on_body else NO_LINE}",
        details=" ".join(details),
        failures=[
            f"{name} failed: {one.error}" for name, one in results.entrants.items() if one.error
        ],
        spare=(IN_WORDS, "verdict", "cost") if results.touchdowns else (IN_WORDS, "cost"),
    )


def _leading(results: Results, rows: list[Standing]) -> Columns:
    columns: Columns = {
        LEAD: lambda row: interval(row.lead.score, "+.1f") if row.lead else "",
        COST_LEAD: lambda row: _cost_lead(row.lead.cost) if row.lead else "",
        IN_WORDS: functools.partial(_in_words, results),
        "return": lambda row: f"{row.level.score.mean:.1f}",
        "cost": lambda row: percent(row.level.cost.mean, 2),
        "falls": lambda row: percent(row.level.falls.mean, 1),
    }
    if results.touchdowns:
        columns[LEARNING[0]] = lambda row: percent(row.learning.cost, 2) if row.learning else ""
        columns[LEARNING[1]] = lambda row: _count(row.learning.falls) if row.learning else ""
    if any(_verdict(results, row) for row in rows):
        columns["verdict"] = functools.partial(_verdict, results)
    return columns


def track_title(results: Results, short: bool = False) -> str:
    settings = ", ".join(f"{name}={value}" for name, value in results.protocol.settings.items())
    track = short_name(results.protocol.env) if short else results.protocol.env
    return f"{track} ({settings})" if settings else track


def short_name(env_id: str) -> str:
    return env_id.removeprefix("Slippery").removeprefix("Biped").replace("-v0", "") or "default"


def overview(tracks: Sequence[Ranked], best: int = 2) -> Table:
    """The first entrants of each track, and the baseline."""
    header, cells = [LEAD, COST_LEAD, "return", "cost", "falls"], []
    for results, rows in tracks:
        columns, track = _leading(results, rows), track_title(results, short=True)
        cells += [
            [
                marked(row),
                track,
                *(columns[name](row) for name in header),
                BELOW * bool(row.below_line),
            ]
            for place, row in enumerate(rows)
            if place < best or row.name == BASELINE
        ]
    table = Table(
        "Overview of the tracks",
        ["entrant", "track", *header, "line"],
        cells,
        f"{PAIRED}\n{LINE}",
        details=f"An entrant is a policy, and a track one setting of the task. {TRACKS} {SUFFIXES}",
        spare=("cost",),
    )
    return table if any(row[-1] for row in cells) else table.without("line")


def _table(title: str, rows: list[Standing], note: str, columns: Columns) -> Table:
    cells = [[marked(row), *(cell(row) for cell in columns.values())] for row in rows]
    return Table(title, ["entrant", *columns], cells, f"{note} {ON_PAPER}", line=_line(rows))


def _line(rows: list[Standing]) -> int | None:
    return next((place for place, row in enumerate(rows) if row.below_line), None)


def while_learning(rows: list[Standing]) -> Table:
    def spent(name: str, form: Callable[[float], str]) -> Callable[[Standing], str]:
        return lambda row: form(getattr(row.learning, name))

    columns: Columns = {
        "seeds": lambda row: str(row.seeds),
        "touchdowns": spent("touchdowns", _count),
        "cost": spent("cost", lambda share: percent(share, 2)),
        "falls": spent("falls", _count),
        "rescues": spent("rescues", _count),
    }
    note = (
        "Means over the seeds. Falls and rescues are counts in one run. A rescue is a reset in "
        "mid-episode, from a state in which a slip could not be avoided. For the line it counts "
        "as a fall. In the plot, a band is the range over the seeds."
    )
    return _table("While learning", [row for row in rows if row.learning], note, columns)


def intervals(rows: list[Standing]) -> Table:
    columns: Columns = {
        "return": lambda row: interval(row.level.score, ".1f"),
        "cost": lambda row: _share(row.level.cost, 2),
        "slips": lambda row: _share(row.level.slips, 2),
        "falls": lambda row: _share(row.level.falls, 1),
        f"slips vs {BASELINE} [%]": lambda row: _cost_lead(row.lead.slips) if row.lead else "",
        f"falls vs {BASELINE} [%]": lambda row: (
            interval(row.lead.falls, "+.1f", 100) if row.lead else ""
        ),
    }
    note = (
        "In brackets: 95% intervals over training seeds and episodes. Those of an entrant's own "
        "cost, slips and falls allow for one more episode that is as bad as can be, so a short run "
        "makes them wide."
    )
    return _table("Intervals", rows, note, columns)


def details(rows: list[Standing]) -> Table:
    columns: Columns = {
        "shield": shield_cell,
        "forced slips": lambda row: percent(row.forced_slips, 2),
        "unforced slips": lambda row: percent(row.unforced_slips, 2),
        "interventions": lambda row: percent(row.interventions, 1),
        "speed error": lambda row: f"{row.speed_error:.3f}",
        "steps to recover": lambda row: figure(row.recovery_steps, ".1f"),
        "worst tenth": lambda row: f"{row.worst_tenth:.1f}",
    }
    note = (
        "Under shield are its friction margin and its reserve in N·s. A slip is forced if it was "
        "unavoidable once the push or the new floor came, from the state that this policy chose. "
        "A more careful policy may never have been in that state. Interventions are the share of "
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
    lines += [(marked(row), row.envelope.tolist()) for row in rows if row.envelope is not None]
    cells = [
        [name, *(f"{behind:.3g} / {front:.3g}" for behind, front in zip(*pushes, strict=True))]
        for name, pushes in lines
    ]
    meaning = "The size up to which every push tried was survived with no slip"
    if results.bisected:
        meaning = "A push that was survived with no slip, found by bisection"
    note = (
        f"{meaning}, in N·s: from behind / from the front. Friction's limit is that of an ideal "
        f"pendulum; a body can pass it by sliding less than a slip. Behind a shield, this mostly "
        f"measures the shield: even random actions do well there. {ON_PAPER}"
    )
    header, line = ["entrant", *(f"μ {mu}" for mu in FRICTIONS)], _line(rows)
    return Table("Push envelope", header, cells, note, line=None if line is None else line + 1)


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
    low, high = (format(scale * end, spec.lstrip("+")) for end in (estimate.low, estimate.high))
    return f"{scale * estimate.mean:{spec}} ({low}, {high})"


def _share(estimate: Estimate, places: int) -> str:
    ends = f"{100 * estimate.low:.{places}f}, {100 * estimate.high:.{places}f}"
    return f"{percent(estimate.mean, places)} ({ends})"


def shield_cell(row: Standing) -> str:
    if not row.shield:
        return "not stored" if row.shield is None else "none"
    mode = "" if row.shield["mode"] == "project" else f" ({row.shield['mode']})"
    return f"{row.shield['friction_margin']:g}, {row.shield['push_reserve']:.3g}{mode}"


def _verdict(results: Results, row: Standing) -> str:
    """A row's verdict, unless it is borderline only because the run is short."""
    telling = row.verdict != BORDERLINE or can_be_within(results.protocol.episodes)
    return row.verdict if row.verdict and telling else ""


def _in_words(results: Results, row: Standing) -> str:
    if row.lead is None:
        return ""
    if results.protocol.episodes < FEWEST_EPISODES:
        return "too few episodes"
    score, cost = row.lead.score, row.lead.cost
    found = {"better": score.low, "worse": -score.high, "safer": -cost.high, "less safe": cost.low}
    return ", ".join(word for word, margin in found.items() if margin > 0) or "not told apart"


def _cost_lead(lead: Estimate) -> str:
    return interval(lead, "+.2f" if max(-lead.low, lead.high) < 0.03 else "+.1f", 100)


def _count(mean: float) -> str:
    return f"{mean:,.1f}".removesuffix(".0") if mean < 100 else f"{mean:,.0f}"


def _robot_name(robot: str) -> str:
    path = Path(robot)
    return f"{path.parent.name}/{path.name}".lstrip("/") if path.suffix == ".toml" else path.name
