"""The columns, tables and notes of the rankings of policies and of learners."""

import itertools
from pathlib import Path

from ..agents.entrants import BASELINE
from ..common.migrations import OLD_DEFAULTS
from .benchmark import Column, Ranking, Section
from .push_limits import DIRECTIONS, FRICTIONS
from .results import Results
from .scores import BANDS, COST_LIMIT, FALL_LIMIT, FRICTION_BANDS, envelope_key

BAND_NAMES = (
    f"< {FRICTION_BANDS[0]}",
    *(f"{low}–{high}" for low, high in itertools.pairwise(FRICTION_BANDS)),
    f"≥ {FRICTION_BANDS[-1]}",
)


def _percent(key: str, header: str, spec: str = ".2f", has_interval: bool = False) -> Column:
    return Column(key, f"{header} [%]", spec, 100, has_interval)


_BY_FRICTION = tuple(
    column
    for band, name in zip(BANDS, BAND_NAMES, strict=True)
    for column in (
        Column(f"return_{band}", f"return at μ {name}", has_interval=True),
        _percent(f"slips_{band}", f"slips at μ {name}", has_interval=True),
    )
)
_DETAILS = (
    Column("friction_margin", "friction margin", "g"),
    Column("push_reserve", "push reserve [N·s]", ".3g"),
    _percent("forced_slips", "forced slips"),
    _percent("unforced_slips", "unforced slips"),
    _percent("interventions", "interventions", ".1f"),
    Column("speed_error", "speed error [m/s]", ".3f"),
    Column("recovery_steps", "steps to recover"),
    Column("worst_tenth", "worst tenth"),
)
SHARED = (
    *map(Column, ("entrant", "env", "strict_slip", "error", "training_seeds", "planned_seeds")),
    Column("builds_on_paper"),
    Column("return", "return", has_interval=True),
    _percent("cost", "cost", has_interval=True),
    _percent("slips", "slips", has_interval=True),
    _percent("falls", "falls", ".1f", has_interval=True),
    *map(Column, ("over_limit", "cost_limit", "fall_limit", "rival")),
    Column("lead", "return vs {rival}", "+.1f", has_interval=True),
    _percent("cost_lead", "cost vs {rival}", "+.2f", has_interval=True),
    _percent("slips_lead", "slips vs {rival}", "+.2f", has_interval=True),
    _percent("falls_lead", "falls vs {rival}", "+.1f", has_interval=True),
    Column("comparison", "in words"),
    *_DETAILS,
    *map(Column, ("near_slips", "overdrawn")),
    *_BY_FRICTION,
)
_ENVELOPE = tuple(
    Column(envelope_key(side, friction), f"{direction}, μ {friction}", ".3g")
    for side, direction in enumerate(DIRECTIONS)
    for friction in FRICTIONS
)
_TRAINING = (
    Column("training_touchdowns", "touchdowns", ",.0f"),
    _percent("training_cost", "cost"),
    Column("training_falls", "falls"),
)
_LEARNING = (
    Column("touchdowns", "touchdowns", ",.0f"),
    _percent("learning_cost", "learning cost", has_interval=True),
    Column("learning_falls", "learning falls", has_interval=True),
    Column("learning_rescues", "abandoned episodes"),
)
OF_POLICIES = (*SHARED, *_TRAINING, *_ENVELOPE)
OF_LEARNERS = (*SHARED, *_LEARNING, Column("apart"))


def _keys(columns: tuple[Column, ...]) -> tuple[str, ...]:
    return tuple(column.key for column in columns)


_ESTIMATES = ("return", "cost", "slips", "falls", "slips_lead", "falls_lead")
LATEX_KEYS = ("return", "lead", "cost", "falls", "learning_cost", "learning_falls")
SECTIONS = (
    Section(
        "Ranking",
        ("lead", "cost_lead", "comparison", "return", "cost", "falls", *LATEX_KEYS[-2:]),
        "Return is an episode's total reward. Cost is the share of touchdowns (foot landings) with "
        f"a slip or a fall, and falls is a share of episodes. {BASELINE} is the controller of "
        "Ghorbani et al. An entrant is called better, worse, safer or less safe only where the "
        "interval of that difference excludes 0.",
        intervals=("lead", "cost_lead"),
        figure="ranking",
    ),
    Section(
        "While learning",
        _keys(_LEARNING + _TRAINING),
        "Means over the training seeds. Falls and abandoned episodes are counts in one run. An "
        "episode is abandoned if it is reset when a slip can no longer be avoided, and the safety "
        "limit counts it as a fall. In the plot, a band is the range over the seeds.",
        intervals=_keys(_LEARNING),
        figure="learning",
    ),
    Section("Intervals", _ESTIMATES, "95% intervals over training seeds and episodes.", _ESTIMATES),
    Section(
        "Safety and tracking",
        _keys(_DETAILS),
        "A slip is forced if it was unavoidable once the push or the new floor came, from the "
        "state that this policy chose. Interventions are the share of touchdowns at which the "
        "shield changed the step. Steps to recover count from a large push until the reward is "
        "back. Worst tenth is the mean return of the worst tenth of the episodes.",
    ),
    Section(
        "By friction",
        _keys(_BY_FRICTION),
        "By the friction μ of the first foothold. In the plot, a bar is a 95% interval.",
        figure="friction",
    ),
    Section(
        "Push envelope",
        _keys(_ENVELOPE),
        "The size in N·s up to which every push tried was survived with no slip. With a shield, "
        "this mostly measures the shield.",
        figure="envelope",
    ),
)
_SLIP_DEFINITIONS = {
    True: "A step that needs more friction than the floor has is a slip (strict_slip=True).",
    False: "Only a slide beyond the threshold is a slip here (strict_slip=False).",
    None: "Only a slide was a slip here (strict_slip=False), unless this env id set it to True.",
}


def title(results: Results) -> str:
    protocol = results.protocol
    settings = ", ".join(f"{name}={value}" for name, value in protocol["settings"].items())
    track = f"{protocol['env']} ({settings})" if settings else protocol["env"]
    learnt = f"after {protocol['touchdowns']:,} touchdowns, " if protocol["touchdowns"] else ""
    kind = "scripted" if protocol["scenario"] else "paired"
    episodes = f"{protocol['episodes']} {kind} episode{'' if protocol['episodes'] == 1 else 's'}"
    return f"{track}, {Path(protocol['robot']).name}: {learnt}{episodes}, seed {protocol['seed']}"


def notes(ranking: Ranking, with_limit: bool = True) -> list[str]:
    """What a reader of the ranking must know."""
    protocol, lines = ranking.results.protocol, []
    lines.append("Differences are on the same episodes, with 95% intervals.")
    if any(row["builds_on_paper"] for row in ranking.rows):
        lines[0] += " † builds on the paper's controller."
    if protocol["content"] == OLD_DEFAULTS or not protocol["strict_slip"]:
        lines.append(_SLIP_DEFINITIONS[protocol["strict_slip"]])
    if with_limit and ranking.rows and protocol["on_body"]:
        row = ranking.rows[0]
        cost, falls = row["cost_limit"], row["fall_limit"]
        limit = f"The safety limit is a cost of {cost:.2%} and falls of {falls:.1%}"
        if (cost, falls) != (COST_LIMIT, FALL_LIMIT):
            limit += f": {COST_LIMIT:.0%}, or the figure of {BASELINE} where that is higher"
        if protocol["touchdowns"]:
            limit += f". While learning, both are {COST_LIMIT:.0%}"
        lines.append(f"{limit}.")
    for record in (record for row in ranking.rows for record in ranking.records(row)):
        for key, where in (("ceiling", ""), ("shielded_ceiling", ", with the shield")):
            if key in record:
                lines.append(
                    f"The optimum's expected return on the pendulum{where}: {record[key]:.1f}."
                )
    return list(dict.fromkeys(lines))
