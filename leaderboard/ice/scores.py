"""The ice test's figures for one controller, and its columns and tables."""

from pathlib import Path
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from ...common import checks
from .. import intervals
from ..benchmark import Column, Ranking, Row, Section, with_interval
from ..results import Results
from .trials import FLOORS, GRIP, ICES, PUSHED_COMMAND, PUSHED_FLOORS, PUSHES, WAYS


class PartRecord(TypedDict):
    trained_friction: float | None  # the least, if the controller states it
    size: NotRequired[float]  # of the largest push
    command: NotRequired[float | None]  # None if it falls with every command
    speed: NotRequired[list[float]]  # for each walk, as are the next two
    slide: NotRequired[list[float]]
    power: NotRequired[list[float]]
    onto_ice: NotRequired[float | None]
    film: NotRequired[list[list[float]]]


def _on_each_floor(name: str, header: str, *format_: Any, **keywords: Any) -> dict[str, Column]:
    columns = (Column(f"{name}_{mu}", header % mu, *format_, **keywords) for mu in FLOORS)
    return {column.key: column for column in columns}


_SPEEDS = _on_each_floor("speed", "speed at μ=%s [m/s]", ".2f", has_interval=True)
_SLIDES = _on_each_floor("slide", "slide at μ=%s [mm/s]", ".0f", 1e3)
_POWERS = _on_each_floor("power", "power at μ=%s [W]", ".0f")
_COMMANDS = _on_each_floor("command", "command at μ=%s [m/s]", "g")
_LEADS = _on_each_floor("lead", "speed vs {rival} at μ=%s", "+.2f", has_interval=True)
_PUSHES = {
    f"push_{way}_{mu}": Column(f"push_{way}_{mu}", f"push {way} at μ={mu} [m/s]", "g")
    for mu in PUSHED_FLOORS
    for way in WAYS
}
_OTHERS = ("onto_ice", f"power_{GRIP}", "trained_friction")
COLUMNS = (
    *map(Column, ("entrant", "error", "mean_speed")),
    Column("trained_friction", "trained for μ", "g"),
    *(_SPEEDS | _SLIDES | _POWERS | _COMMANDS).values(),
    Column("onto_ice", "onto ice", "g"),
    *_PUSHES.values(),
    Column("rival"),
    *_LEADS.values(),
)
LATEX_KEYS = (*_SPEEDS, *_LEADS, *_SLIDES, *_PUSHES, *_OTHERS)
SECTIONS = (
    Section(
        "Ranking",
        (*_SPEEDS, *_OTHERS),
        "No controller is told the friction. The sensors are noisy, the robot differs from its "
        "file, and commands act 4 ms late. Power is the motors' positive work, at that "
        f"controller's own speed. No ice slicker than {ICES[-1]} is tried. The order is by the "
        "mean speed.",
        figure="ranking",
    ),
    Section("Slide", (*_SLIDES,), "How fast the feet slide at that speed.", is_printed=True),
    Section(
        "Pushes",
        (*_PUSHES,),
        f"The largest push with no fall at any of several moments, with a command of "
        f"{PUSHED_COMMAND} m/s. The sizes tried are {', '.join(map(str, PUSHES))}.",
        figure="envelope",
        is_printed=True,
    ),
    Section("Intervals", (*_SPEEDS,), "95% intervals over the walks.", (*_SPEEDS,)),
    Section("Differences", (*_LEADS,), "In m/s, on the same walks.", (*_LEADS,), is_printed=True),
)


def summarize(results: Results, name: str, rival: str | None) -> Row:
    parts = results.methods[name].records
    row: Row = {key: parts[key]["size"] for key in _PUSHES}
    row |= {key: parts[f"speed_{GRIP}"][key] for key in ("trained_friction", "onto_ice")}
    for floor in FLOORS:
        part, speeds = parts[f"speed_{floor}"], _speeds(results, name, floor)
        row |= with_interval(f"speed_{floor}", intervals.mean(speeds))
        if rival and rival != name:
            lead = intervals.mean_difference(speeds, _speeds(results, rival, floor))
            row |= with_interval(f"lead_{floor}", lead)
        row[f"command_{floor}"] = part["command"]
        for key in ("slide", "power"):
            row[f"{key}_{floor}"] = float(np.mean(part[key])) if part[key] else None
    return row | {"mean_speed": float(np.mean([row[key] for key in _SPEEDS]))}


def _speeds(results: Results, name: str, floor: float) -> np.ndarray:
    """The speed in each walk. It is 0 where the controller falls with every command."""
    walks, speeds = (
        results.protocol["seeds"],
        results.methods[name].records[f"speed_{floor}"]["speed"],
    )
    return checks.finite_array("the speeds", [speeds or [0.0] * walks], (1, walks))


def title(results: Results) -> str:
    protocol = results.protocol
    walks = f"{protocol['seeds']} walk{'' if protocol['seeds'] == 1 else 's'}"
    contacts = ", the scene's own contacts" if protocol["makers_contacts"] else ""
    scene = Path(protocol["scene"]).name
    return f"The ice test, {scene}: {walks} of seed {protocol['seed']}{contacts}"


def notes(_: Ranking) -> list[str]:
    return [
        "The speed is that with the fastest command with which no walk ends in a fall, and 0 if "
        "there is none.",
        "Onto ice: the slickest floor that it walks onto with no warning, at its speed on grip.",
    ]
