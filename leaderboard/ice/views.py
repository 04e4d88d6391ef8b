"""The ice test's numbers and tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ...common import checks
from ..statistics import Estimate
from ..tables import Table, figure
from ..views import interval
from .results import IceCard, IceResults
from .trials import FLOORS, GRIP, ICES, PARTS, PUSHED_COMMAND, PUSHED_FLOORS, PUSHES, WAYS

Row = dict[str, Any]
ENDS = ("", "_low", "_high")
PUSH_COLUMNS = PARTS[len(FLOORS) :]
COLUMNS = (
    *("entrant", "error", "trained_friction", "mean_speed"),
    *(f"{name}_{floor}" for name in ("speed", "slide", "power", "command") for floor in FLOORS),
    *("onto_ice", *PUSH_COLUMNS),
    *(f"speed_{floor}{end}" for floor in FLOORS for end in ENDS[1:]),
    *("rival", *(f"lead_{floor}{end}" for floor in FLOORS for end in ENDS)),
)
SPEEDS = (
    "Under each friction μ: the speed in m/s, and the feet's slide in mm/s, with the fastest "
    "command with which no seed falls. Onto ice: the slickest floor that it walks onto, unwarned, "
    "at its speed on grip."
)
PLANT = (
    "Nobody is told the friction. The senses are noisy, the robot differs from its file, and "
    "commands act 4 ms late. A foot that rolls does not slide. Power is the motors' positive work "
    "on grip, at that entrant's own speed. Trained is the least friction that an entrant says it "
    f"was trained on. No ice slicker than {ICES[-1]} is tried. The order is by the mean speed."
)


def data_rows(results: IceResults, rival: str | None) -> list[Row]:
    """A dict with the `COLUMNS` for each entrant, fastest first. Where it falls, its speed is 0."""
    cards = {name: card for name, card in results.entrants.items() if card.ranked}
    theirs = None if rival is None else cards[checks.choice("rival", rival, cards)]
    blank: Row = dict.fromkeys(COLUMNS) | {"error": "", "rival": rival}
    rows: list[Row] = [
        blank | {"entrant": name} | _row(card, theirs, results.protocol.seeds)
        for name, card in cards.items()
    ]
    return sorted(rows, key=lambda row: -row["mean_speed"]) + [
        blank | {"entrant": name, "error": card.error or _unfinished(card)}
        for name, card in results.entrants.items()
        if not card.ranked
    ]


def _row(card: IceCard, rival: IceCard | None, seeds: int) -> Row:
    row: Row = {name: card.parts[name]["size"] for name in PUSH_COLUMNS}
    row |= {
        "trained_friction": card.trained_friction,
        "onto_ice": card.parts[f"speed_{GRIP}"]["onto_ice"],
    }
    for floor in FLOORS:
        part = card.parts[f"speed_{floor}"]
        speeds = {"speed": np.array(part["speed"] or [0.0] * seeds)}
        if rival and rival is not card:
            speeds["lead"] = speeds["speed"] - (rival.parts[f"speed_{floor}"]["speed"] or 0.0)
        for name, values in speeds.items():
            row |= zip(
                (f"{name}_{floor}{end}" for end in ENDS), _with_interval(values), strict=True
            )
        row[f"command_{floor}"] = part["command"]
        row |= {
            f"{key}_{floor}": float(np.mean(part[key])) for key in ("slide", "power") if part[key]
        }
    return row | {"mean_speed": float(np.mean([row[f"speed_{floor}"] for floor in FLOORS]))}


def _with_interval(values: np.ndarray) -> tuple[float, float | None, float | None]:
    """The mean, and Student's 95% interval over the seeds. One seed gives none."""
    mean = float(values.mean())
    if len(values) < 2:
        return mean, None, None
    half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5)
    return mean, mean - half, mean + half


def _unfinished(card: IceCard) -> str:
    return f"it is unfinished, with {len(card.parts)} of {len(PARTS)} parts; resume it"


def title(results: IceResults) -> str:
    protocol = results.protocol
    seeds = f"{protocol.seeds} walk{'s' * (protocol.seeds > 1)} of seed {protocol.seed}"
    contacts = ", the maker's contacts" * protocol.makers_contacts
    return f"The ice test, {Path(protocol.scene).name}: {seeds}{contacts}"


def tables(results: IceResults, rows: list[Row]) -> list[Table]:
    """The ranking, the pushes, and the speeds or their differences with intervals."""
    ranked, floors = [row for row in rows if not row["error"]], [f"μ={one}" for one in FLOORS]
    remarks = [f"{row['entrant']} failed: {row['error']}" for row in rows if row["error"]]
    remarks += [
        f"{name} has its earlier result, since a rerun stopped: {card.error or _unfinished(card)}"
        for name, card in results.reruns.items()
    ]
    cells = [
        [row["entrant"], *(_speed_and_slide(row, floor) for floor in FLOORS), *extras(row).values()]
        for row in ranked
    ]
    ranking = Table(title(results), ["entrant", *floors, *extras({})], cells, SPEEDS, remarks)
    pushes = Table(
        "Pushes",
        ["entrant", *(f"{way} μ={floor}" for floor in PUSHED_FLOORS for way in WAYS)],
        [[row["entrant"], *(f"{row[name]:g}" for name in PUSH_COLUMNS)] for row in ranked],
        f"The largest push with no fall, in m/s, with a command of {PUSHED_COMMAND} m/s.",
        details=f"At the worst of several moments. The sizes are {', '.join(map(str, PUSHES))}.",
    )
    rival = rows[0]["rival"] if rows else None
    kind = "speed" if rival is None else "lead"
    intervals = Table(
        "Intervals" if rival is None else f"Speed less that of {rival}",
        ["entrant", *floors],
        [
            [row["entrant"], *(speed_interval(row, kind, floor) for floor in FLOORS)]
            for row in ranked
            if row["entrant"] != rival
        ],
        "In m/s, with 95% intervals over the seeds, which are the same for all. A fall is 0.",
    )
    return [replace(ranking, details=PLANT), pushes, intervals]


def extras(row: Row) -> dict[str, str]:
    forms = {"onto ice": ("onto_ice", "g"), "power [W]": (f"power_{GRIP}", ".0f")}
    forms["trained"] = ("trained_friction", "g")
    return {name: number(row.get(key), form) for name, (key, form) in forms.items()}


def number(value: float | None, form: str, scale: float = 1) -> str:
    return "–" if value is None else figure(scale * value, form)


def speed_interval(row: Row, kind: str, floor: float) -> str:
    mean, low, high = (row[f"{kind}_{floor}{end}"] for end in ENDS)
    if kind == "speed" and row[f"command_{floor}"] is None:
        return "falls"
    estimate = Estimate(mean, *((mean, mean) if low is None else (low, high)))
    return interval(estimate, "+.2f" if kind == "lead" else ".2f")


def speed(row: Row, floor: float) -> str:
    return "falls" if row[f"command_{floor}"] is None else number(row[f"speed_{floor}"], ".2f")


def _speed_and_slide(row: Row, floor: float) -> str:
    slide = row[f"slide_{floor}"]
    return speed(row, floor) + ("" if slide is None else f", {number(slide, '.0f', 1e3)}")
