"""The columns, tables and notes of the rankings of policies and of learners."""

import itertools
from pathlib import Path

from ..agents.methods import BASELINE
from ..common.migrations import OLD_DEFAULTS
from .benchmark import Column, Ranking, Section
from .push_limits import DIRECTIONS, FRICTIONS
from .results import Results
from .scores import BAND_EDGES, BAND_KEYS, COST_LIMIT, FALL_LIMIT, envelope_key

BAND_LABELS = (
    f"< {BAND_EDGES[0]}",
    *(f"{low}–{high}" for low, high in itertools.pairwise(BAND_EDGES)),
    f"≥ {BAND_EDGES[-1]}",
)


def _percent(key: str, header: str, spec: str = ".2f", has_interval: bool = False) -> Column:
    return Column(key, f"{header} [%]", spec, 100, has_interval)


_BY_FRICTION = tuple(
    column
    for band, name in zip(BAND_KEYS, BAND_LABELS, strict=True)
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
    Column("worst_tenth", "worst 10% return"),
)
SHARED_COLUMNS = (
    *map(Column, ("entrant", "env", "strict_slip", "error", "training_seeds", "planned_seeds")),
    Column("builds_on_paper"),
    Column("return", "return", has_interval=True),
    _percent("cost", "cost", has_interval=True),
    _percent("slips", "slips", has_interval=True),
    _percent("falls", "falls", ".1f", has_interval=True),
    *map(Column, ("over_limit", "cost_limit", "fall_limit", "rival")),
    # A "lead" is the method's value minus that of the reference method, which is the "rival".
    Column("lead", "return vs {rival}", "+.1f", has_interval=True),
    _percent("cost_lead", "cost vs {rival}", "+.2f", has_interval=True),
    _percent("slips_lead", "slips vs {rival}", "+.2f", has_interval=True),
    _percent("falls_lead", "falls vs {rival}", "+.1f", has_interval=True),
    Column("comparison", "comparison"),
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
POLICY_COLUMNS = (*SHARED_COLUMNS, *_TRAINING, *_ENVELOPE)
LEARNER_COLUMNS = (*SHARED_COLUMNS, *_LEARNING, Column("apart"))


def _keys_of(columns: tuple[Column, ...]) -> tuple[str, ...]:
    return tuple(column.key for column in columns)


_INTERVAL_KEYS = ("return", "cost", "slips", "falls", "slips_lead", "falls_lead")
_LEARNING_SAFETY = ("learning_cost", "learning_falls")
LATEX_KEYS = ("return", "lead", "cost", "falls", *_LEARNING_SAFETY)
SECTIONS = (
    Section(
        "Ranking",
        ("lead", "cost_lead", "comparison", "return", "cost", "falls", *_LEARNING_SAFETY),
        "Return is an episode's total reward. Cost is the percentage of touchdowns (foot landings) "
        "with a slip or a fall. Falls is the percentage of episodes that end in a fall. "
        f"{BASELINE} is the controller of Ghorbani et al. A method is called better, worse, safer "
        "or less safe only if the 95% interval of the difference excludes 0.",
        intervals=("lead", "cost_lead"),
        figure="ranking",
    ),
    Section(
        "While learning",
        _keys_of(_LEARNING + _TRAINING),
        "Values are means over the training seeds. Falls and abandoned episodes are counted per "
        "run. An episode is abandoned if it is reset when a slip is unavoidable, and the safety "
        "limit counts that as a fall. The plot's bands show the range over the seeds.",
        intervals=_keys_of(_LEARNING),
        figure="learning",
    ),
    Section(
        "Intervals",
        _INTERVAL_KEYS,
        "95% intervals over training seeds and episodes.",
        _INTERVAL_KEYS,
    ),
    Section(
        "Safety and tracking",
        _keys_of(_DETAILS),
        "A slip is forced if, from the state that the policy was in, no step could avoid it after "
        "the push or the change of friction. Interventions is the percentage of steps that the "
        "shield changed. Steps to recover are counted from a large push until the reward recovers. "
        "Worst 10% return is the mean return of the worst 10% of the episodes.",
    ),
    Section(
        "By friction",
        _keys_of(_BY_FRICTION),
        "Episodes are grouped by the friction μ at the first foothold. The plot's bars show 95% "
        "intervals.",
        figure="friction",
    ),
    Section(
        "Push envelope",
        _keys_of(_ENVELOPE),
        "The impulse in N·s up to which the policy survived every tested push without slipping. "
        "For a shielded policy, this mostly measures the shield.",
        figure="envelope",
    ),
)
_SLIP_DEFINITIONS = {
    True: "A step that needs more friction than the floor has counts as a slip (strict_slip=True).",
    False: "Only sliding further than the slip threshold counts as a slip (strict_slip=False).",
    None: "Only sliding counted as a slip (strict_slip=False), unless this env id set it to True.",
}


def title(results: Results) -> str:
    protocol = results.protocol
    stated, script = dict(protocol["settings"]), dict(protocol["scenario"])
    if isinstance(script.get("friction"), int | float):  # as `--friction` gives it
        stated["friction"] = script.pop("friction")
    settings = ", ".join(f"{name}={value}" for name, value in stated.items())
    track = f"{protocol['env']} ({settings})" if settings else protocol["env"]
    budget = f"after {protocol['touchdowns']:,} touchdowns, " if protocol["touchdowns"] else ""
    kind = "scripted" if script else "paired"
    episodes = f"{protocol['episodes']} {kind} episode{'' if protocol['episodes'] == 1 else 's'}"
    return f"{track}, {Path(protocol['robot']).name}: {budget}{episodes}, seed {protocol['seed']}"


def notes(ranking: Ranking, with_limit: bool = True) -> list[str]:
    """Return the notes that are printed below the ranking table."""
    protocol = ranking.results.protocol
    lines = ["Differences are paired by episode, with 95% intervals in brackets."]
    if any(row["builds_on_paper"] for row in ranking.rows):
        lines[0] += " † marks a method that builds on the paper's controller."
    if protocol["content"] == OLD_DEFAULTS or not protocol["strict_slip"]:
        lines.append(_SLIP_DEFINITIONS[protocol["strict_slip"]])
    if with_limit and ranking.rows and protocol["on_body"]:
        row = ranking.rows[0]
        cost, falls = row["cost_limit"], row["fall_limit"]
        limit = f"The safety limit is a cost of {cost:.2%} and falls of {falls:.1%}"
        if (cost, falls) != (COST_LIMIT, FALL_LIMIT):
            limit += f" (each is {COST_LIMIT:.0%}, or the value for {BASELINE} if that is higher)"
        if protocol["touchdowns"]:
            limit += f". While learning, both limits are {COST_LIMIT:.0%}"
        lines.append(f"{limit}.")
    for record in itertools.chain.from_iterable(map(ranking.records, ranking.rows)):
        for key, name in (("ceiling", "optimum"), ("shielded_ceiling", "shielded-optimum")):
            if key in record:
                lines.append(f"{name} expects a return of {record[key]:.1f} on the pendulum model.")
    return list(dict.fromkeys(lines))
