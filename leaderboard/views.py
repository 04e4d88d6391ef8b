"""The leaderboard's tables."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.entrants import BASELINE
from .curves import curves
from .envelope import FRICTIONS
from .results import Results, Scorecard
from .statistics import FRICTION_BANDS, Estimate, Standing
from .tables import APART, BELOW, Table, figure, percent
from .verdicts import BORDERLINE, COST_LIMIT, FALL_LIMIT, can_be_within

Ranked = tuple[Results, list[Standing]]
Columns = dict[str, Callable[[Standing], str]]

IN_WORDS, SAFETY = "in words", "safety"
LEARNING = ("learning cost", "learning falls")
FEWEST_EPISODES = 10  # to resample fewer gives intervals that are too narrow to claim anything
PAIRED = "Differences are on the same episodes, with 95% intervals."
DAGGER = "† builds on the paper's controller."
LINE = "Over the limit: cost (steps that slip or fall) or falls exceed both 1% and analytic's."
LEARNERS_LINE = (
    f"Over the limit: cost or falls exceed both 1% and those of {BASELINE}, or 1% while learning."
)
SLIP_DEFINITIONS = {
    True: "A step that needs more friction than the floor has is a slip (strict_slip=True).",
    False: "Only a slide beyond the threshold is a slip here (strict_slip=False).",
    None: "Only a slide was a slip here (strict_slip=False), unless this env id set it to True.",
}
SHARES = (
    "Return is an episode's total reward. Cost is the share of touchdowns (foot landings) with a "
    "slip or a fall, and falls a share of episodes. "
    f"{BASELINE} is the controller in the paper of Ghorbani et al. "
    "An entrant is called better, worse, safer or less safe only where the "
    "interval of that difference excludes 0."
)
VERDICTS = (
    f"The safety limit is a cost of {COST_LIMIT:.0%} and falls of {FALL_LIMIT:.0%}. The column "
    "safety says whether the intervals lie within it or over it. Take that from one run whose size "
    "you fixed beforehand, on a fresh seed."
)
TRACKS = (
    "By default the friction is told and pushes come as a foot lands. LIP is that on an ideal "
    "pendulum; Patchy changes the floor at every step; Noisy tells the friction wrongly; MidStep "
    "pushes at any time; Reactive lets the policy then revise its step; Blind hides the friction; "
    "and Field joins those two with noise, a load and floors that change. Humanoid is the "
    "default track in 3D."
)
SUFFIXES = (
    "+shield and +reserve add the safety shield, which corrects unsafe steps and keeps a reserve "
    "for pushes; +estimate adds the friction estimator; +no… takes one away."
)


def marked(row: Standing) -> str:
    return f"{row.name} †" if row.on_paper else row.name


def leads(rival: str) -> tuple[str, str]:
    """The headers of the differences."""
    return f"return vs {rival}", f"cost vs {rival} [%]"


def rival_of(rows: list[Standing]) -> str:
    return rows[0].rival if rows else BASELINE


def title(results: Results) -> str:
    protocol = results.protocol
    kind = "scripted" if protocol.scenario else "paired"
    episodes = "episode" if protocol.episodes == 1 else "episodes"
    played = f"{protocol.episodes} {kind} {episodes}, seed {protocol.seed}"
    learnt = f"after {results.touchdowns:,} touchdowns, " if results.touchdowns else ""
    return f"{track_title(results)}, {_robot_name(protocol.robot)}: {learnt}{played}"


def ranking(results: Results, rows: list[Standing], verdicts: bool = True) -> Table:
    columns = _leading(results, rows)
    if verdicts and any(_verdict(results, row) for row in rows):
        columns[SAFETY] = functools.partial(_verdict, results)
    details = [
        SHARES,
        VERDICTS * (SAFETY in columns),
        SUFFIXES * any("+" in row.name for row in rows),
    ]
    if results.ceiling is not None:
        details.append(
            f"The ceiling on the pendulum, by value iteration, is {results.ceiling:.1f}."
        )
    if results.shielded_ceiling is not None:
        details.append(f"The ceiling within the shield is {results.shielded_ceiling:.1f}.")
    return replace(
        _table(title(results), rows, "", columns),
        note="\n".join(notes(results, rows)),
        details=" ".join(details),
        remarks=remarks(results, rows),
        spare=(IN_WORDS, SAFETY, "cost") if results.touchdowns else (IN_WORDS, "cost"),
    )


def notes(results: Results, rows: list[Standing]) -> list[str]:
    """What a reader of the ranking must know."""
    found = [PAIRED + f" {DAGGER}" * any(row.on_paper for row in rows)]
    if results.old_defaults or not results.strict_slip:
        found.append(SLIP_DEFINITIONS[results.strict_slip])
    if BELOW in rules(rows).values():
        found.append(LEARNERS_LINE if results.touchdowns else LINE)
    elif results.on_body and not any(row.below_line for row in rows):
        found.append(f"Safety: no entrant's cost or falls exceed both 1% and those of {BASELINE}.")
    return found


def remarks(results: Results, rows: list[Standing]) -> list[str]:
    """What must be said of single entrants."""
    found = [f"{row.name} is {APART}: {row.apart}" for row in rows if row.apart]
    for name, entry in results.entrants.items():
        if entry.error:
            found.append(f"{name} failed: {entry.error}")
        elif len(entry.members) < entry.planned:
            found.append(f"{name} is unfinished, with {seeds_cell(entry)} seeds; resume it")
    if lone := [row.name for row in rows if _has_one_seed(results, row.name)]:
        found.append(
            f"One training seed, so the intervals leave out training's luck: {', '.join(lone)}."
        )
    if published := [row.name for row in rows if results.entrants[row.name].published]:
        found.append(f"As published, and not trained here: {', '.join(published)}.")
    return found + [
        f"{name} has its earlier result, since a rerun stopped after {seeds_cell(entry)} seeds"
        for name, entry in results.reruns.items()
    ]


def seeds_cell(entry: Scorecard) -> str:
    done = len(entry.members)
    return f"{done} of {entry.planned}" if done < entry.planned else str(done)


def _has_one_seed(results: Results, name: str) -> bool:
    return (
        name in results.entrants
        and results.entrants[name].trained
        and len(results.entrants[name].members) == 1
    )


def _leading(results: Results, rows: list[Standing]) -> Columns:
    lead, cost_lead = leads(rival_of(rows))
    columns: Columns = {
        lead: lambda row: interval(row.lead.score, "+.1f") if row.lead else "",
        cost_lead: lambda row: _cost_lead(row.lead.cost) if row.lead else "",
        IN_WORDS: functools.partial(_in_words, results),
        "return": lambda row: figure(row.level.score.mean, ".1f"),
        "cost": lambda row: percent(row.level.cost.mean, 2),
        "falls": lambda row: percent(row.level.falls.mean, 1),
    }
    if results.touchdowns:
        columns[LEARNING[0]] = lambda row: (
            percent(row.learning.cost.mean, 2) if row.learning else ""
        )
        columns[LEARNING[1]] = lambda row: count(row.learning.falls.mean) if row.learning else ""
    if any(len(one.members) < one.planned for one in results.entrants.values() if one.ranked):
        columns["seeds"] = lambda row: seeds_cell(results.entrants[row.name]) * bool(row.learning)
    return columns


def track_title(results: Results, short: bool = False) -> str:
    settings = ", ".join(f"{name}={value}" for name, value in results.protocol.settings.items())
    track = short_name(results.protocol.env) if short else results.protocol.env
    return f"{track} ({settings})" if settings else track


def short_name(env_id: str) -> str:
    return env_id.removeprefix("Slippery").removeprefix("Biped").replace("-v0", "") or "default"


def overview(tracks: Sequence[Ranked], best: int = 2) -> Table:
    """The first entrants of each track, and the baseline."""
    header, cells = [*leads(rival_of(tracks[0][1])), "return", "cost", "falls"], []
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
    below = any(row[-1] for row in cells)
    notes = [f"{PAIRED} {DAGGER}", LINE * below]
    if more := sum(len(results.entrants) for results, _ in tracks) - len(cells):
        notes.append(
            f"Only each track's first {best} and {BASELINE} stand here. The other {more} are left "
            "out; each track's own ranking has them."
        )
    table = Table(
        "Overview of the tracks",
        ["entrant", "track", *header, SAFETY],
        cells,
        "\n".join(filter(None, notes)),
        details=f"An entrant is a policy, and a track one setting of the task. {TRACKS} {SUFFIXES}",
        spare=("cost",),
    )
    return table if below else table.without(SAFETY)


def _table(title: str, rows: list[Standing], note: str, columns: Columns) -> Table:
    cells = [[marked(row), *(cell(row) for cell in columns.values())] for row in rows]
    return Table(title, ["entrant", *columns], cells, note, rules=rules(rows))


def rules(rows: list[Standing]) -> dict[int, str]:
    """The first row that is over the limit, and the first that is apart."""
    kinds = [APART if row.apart else BELOW * bool(row.below_line) for row in rows]
    return {kinds.index(kind): kind for kind in (BELOW, APART) if kind in kinds}


def while_learning(results: Results, rows: list[Standing]) -> Table:
    def spent(name: str, form: Callable[[Any], str]) -> Callable[[Standing], str]:
        return lambda row: form(getattr(row.learning, name))

    columns: Columns = {
        "seeds": lambda row: seeds_cell(results.entrants[row.name]),
        "touchdowns": spent("touchdowns", count),
        "cost": spent("cost", lambda cost: share(cost, 2)),
        "falls": spent("falls", counted),
        "abandoned": spent("rescues", count),
    }
    note = (
        "Means, and 95% intervals over the seeds. Falls and abandoned episodes are counts in one "
        "run. An abandoned episode was reset when a slip could no longer be avoided, and the "
        "safety limit counts it as a fall. In the plot, a band is the range over the seeds."
    )
    return _table("While learning", [row for row in rows if row.learning], note, columns)


def while_training(results: Results, rows: list[Standing]) -> Table:
    def last(place: int, form: Callable[[float], str]) -> Callable[[Standing], str]:
        return lambda row: form(np.mean([one[place, -1] for one in curves(results, row.name)]))

    columns: Columns = {
        "seeds": lambda row: str(len(curves(results, row.name))),
        "touchdowns": last(0, count),
        "cost": last(2, lambda cost: percent(cost, 2)),
        "falls": last(3, count),
    }
    note = (
        "From each run's own log, in the env that it trained in, with its exploring noise. Falls "
        "are a count in one run. In the plot, a band is the range over the seeds, and the dotted "
        "line a return from the ranking."
    )
    return _table(
        "While learning", [row for row in rows if curves(results, row.name)], note, columns
    )


def intervals(rows: list[Standing]) -> Table:
    columns: Columns = {
        "return": lambda row: interval(row.level.score, ".1f"),
        "cost": lambda row: share(row.level.cost, 2),
        "slips": lambda row: share(row.level.slips, 2),
        "falls": lambda row: share(row.level.falls, 1),
        f"slips vs {rival_of(rows)} [%]": lambda row: (
            _cost_lead(row.lead.slips) if row.lead else ""
        ),
        f"falls vs {rival_of(rows)} [%]": lambda row: (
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
        "interventions": lambda row: percent(row.interventions, 1).strip("–"),
        "speed error": lambda row: f"{row.speed_error:.3f}",
        "steps to recover": lambda row: figure(row.recovery_steps, ".1f"),
        "worst tenth": lambda row: figure(row.worst_tenth, ".1f"),
    }
    note = (
        "Under shield are its friction margin and its reserve in N·s. A slip is forced if it was "
        "unavoidable once the push or the new floor came, from the state that this policy chose. "
        "A more careful policy may never have been in that state. Interventions are the share of "
        "touchdowns that our shield corrected; a policy's own filter cannot be seen. "
        "Speed error is in m/s. Steps to recover count from "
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
        f"measures the shield: even random actions do well there."
    )
    header = ["entrant", *(f"μ {mu}" for mu in FRICTIONS)]
    later = {place + 1: rule for place, rule in rules(rows).items()}
    return Table("Push envelope", header, cells, note, rules=later)


def unflagged(rows: list[Standing]) -> Table:
    columns: Columns = {
        "beyond the friction": lambda row: percent(row.overdrawn, 2),
        "return from those": lambda row: figure(row.overdrawn_return, ".2f"),
        "slid half the threshold": lambda row: percent(row.near_slips, 2),
    }
    note = (
        "Shares of touchdowns that were not flagged as slips, though the step needed more friction "
        "than the floor had, or the foot slid more than half as far as a slip."
    )
    return _table("Just under the threshold", rows, note, columns)


def interval(estimate: Estimate, spec: str, scale: float = 1.0) -> str:
    return figure(scale * estimate.mean, spec) + _ends(estimate, int(spec[-2]), scale, "+" in spec)


def share(estimate: Estimate, places: int) -> str:
    return percent(estimate.mean, places) + _ends(estimate, places, 100)


def counted(estimate: Estimate) -> str:
    ends = (count(end).replace(",", "") for end in (estimate.low, estimate.high))
    return f"{count(estimate.mean)} ({', '.join(ends)})"


def _ends(estimate: Estimate, places: int, scale: float, signed: bool = False) -> str:
    """The interval, with the digits that tell its ends apart; none, if every episode agreed.

    A difference that is called clear must not seem to reach 0.
    """
    clear = signed and estimate.low * estimate.high > 0
    for digits in range(places, places + 3):
        low, high = (figure(scale * end, f".{digits}f") for end in (estimate.low, estimate.high))
        if low != high and not (clear and digits < places + 2 and float(low) * float(high) == 0):
            return f" ({low}, {high})"
    return ""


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
    words = ", ".join(word for word, margin in found.items() if margin > 0)
    lone = _has_one_seed(results, row.name) or _has_one_seed(results, row.rival)
    return words + " (one seed)" * lone if words else "no clear difference"


def _cost_lead(lead: Estimate) -> str:
    return interval(lead, "+.2f" if max(-lead.low, lead.high) < 0.03 else "+.1f", 100)


def count(mean: float) -> str:
    return f"{mean:,.1f}".removesuffix(".0") if mean < 100 else f"{mean:,.0f}"


def _robot_name(robot: str) -> str:
    path = Path(robot)
    return f"{path.parent.name}/{path.name}".lstrip("/") if path.suffix == ".toml" else path.name
