"""The ice test's columns and tables, and the summary row of each controller."""

from pathlib import Path
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from ...common import checks
from ...common.migrations import OLD_DEFAULTS
from .. import intervals
from ..benchmark import Column, Ranking, Row, Section, with_interval
from ..results import Results
from .steady_walks import COMMANDS
from .threshold import LARGEST, median_size
from .trials import (
    BRISK,
    FLOORS,
    GRIP,
    ICES,
    PATCHES,
    PUSHED_COMMAND,
    PUSHED_FLOORS,
    SLOW,
    STOP_FLOOR,
    WAYS,
)

STOP = f"stop_{STOP_FLOOR}"


class PartRecord(TypedDict):
    trained_friction: float | None  # the lowest μ in training, if the controller states it
    command: NotRequired[float | None]  # the command with the best speed; None if all fail
    # The next four lists have one value per walk, and are empty if the controller failed.
    speed: NotRequired[list[float]]
    slide: NotRequired[list[float]]
    power: NotRequired[list[float]]
    distances: NotRequired[list[float]]  # stopping distances [m]
    onto_ice: NotRequired[float | None]
    onto_patch: NotRequired[float | None]
    film: NotRequired[list[list[float]]]  # the frames of the video
    pushes: NotRequired[list[list[float]]]  # each push's size, and 1 if it was survived
    size: NotRequired[float]  # version 0.5 stored only the largest push with no fall


def _on_each_floor(name: str, header: str, *format_: Any, **keywords: Any) -> dict[str, Column]:
    columns = (Column(f"{name}_{mu}", header % mu, *format_, **keywords) for mu in FLOORS)
    return {column.key: column for column in columns}


_SPEEDS = _on_each_floor("speed", "speed at μ=%s [m/s]", ".2f", has_interval=True)
_SLIDES = _on_each_floor("slide", "slide at μ=%s [mm/s]", ".0f", 1e3)
_POWERS = _on_each_floor("power", "power at μ=%s [W]", ".0f")
_COMMANDS = _on_each_floor("command", "command at μ=%s [m/s]", "g")
_LEADS = _on_each_floor("lead", "speed vs {rival} at μ=%s", "+.2f", has_interval=True)
_PUSHES = {
    f"push_{way}_{mu}": Column(
        f"push_{way}_{mu}", f"push {way} at μ={mu} [m/s]", ".2f", has_interval=True
    )
    for mu in PUSHED_FLOORS
    for way in WAYS
}
_OTHERS = ("onto_ice", "onto_patch", STOP, f"power_{GRIP}", "trained_friction")
COLUMNS = (
    Column("entrant", "controller"),
    *map(Column, ("error", "mean_speed")),
    Column("trained_friction", "trained for μ", "g"),
    *(_SPEEDS | _SLIDES | _POWERS | _COMMANDS).values(),
    Column("onto_ice", "onto ice", "g"),
    Column("onto_patch", "onto a patch", "g"),
    Column(STOP, f"stop at μ={STOP_FLOOR} [m]", ".2f", has_interval=True),
    *_PUSHES.values(),
    Column("rival"),
    *_LEADS.values(),
)
LATEX_KEYS = (*_SPEEDS, *_LEADS, *_SLIDES, *_PUSHES, *_OTHERS)
SECTIONS = (
    Section(
        "Ranking",
        (*_SPEEDS, *_OTHERS),
        "No controller knows the friction. The sensors are noisy, the robot differs from its "
        f"file, and commands act 4 ms late. No floor slicker than {ICES[-1]} is tried, and no "
        f"patch slicker than {PATCHES[-1]}. The order is by the mean speed.",
        figure="ranking",
    ),
    Section("Slide", (*_SLIDES,), "How fast the loaded feet slide.", is_printed=True),
    Section(
        "Pushes",
        (*_PUSHES,),
        f"Changes of speed, under a command of {PUSHED_COMMAND} m/s. None above {LARGEST:g} m/s "
        "is tried.",
        (*_PUSHES,),
        figure="envelope",
        is_printed=True,
    ),
    Section("Intervals", (*_SPEEDS, STOP), "95% intervals over the walks.", (*_SPEEDS, STOP)),
    Section("Differences", (*_LEADS,), "In m/s, on the same walks.", (*_LEADS,), is_printed=True),
)


def summarize(results: Results, name: str, rival: str | None) -> Row:
    parts = results.methods[name].records
    row: Row = {key: parts[f"speed_{GRIP}"][key] for key in ("trained_friction", "onto_ice")}
    if _is_old(results):
        row |= {key: parts[key]["size"] for key in _PUSHES}
    else:
        for key in _PUSHES:
            row |= with_interval(key, median_size(parts[key]["pushes"]))
        row["onto_patch"] = parts["onto_patch"]["onto_patch"]
        if distances := parts[STOP]["distances"]:
            row |= with_interval(STOP, intervals.mean(np.array([distances])))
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


def _is_old(results: Results) -> bool:
    return results.protocol["content"]["defaults"] == OLD_DEFAULTS["defaults"]


def _speeds(results: Results, name: str, floor: float) -> np.ndarray:
    """Return the speed in each walk, or zeros if the controller fails at every command."""
    walks = results.protocol["seeds"]
    speeds = results.methods[name].records[f"speed_{floor}"]["speed"]
    return checks.finite_array("the speeds", [speeds or [0.0] * walks], (1, walks))


def title(results: Results) -> str:
    protocol = results.protocol
    walks = f"{protocol['seeds']} walk{'' if protocol['seeds'] == 1 else 's'}"
    contacts = ", the scene's own contacts" if protocol["makers_contacts"] else ""
    scene = Path(protocol["scene"]).name
    return f"The ice test, {scene}: {walks} of seed {protocol['seed']}{contacts}"


def notes(ranking: Ranking) -> list[str]:
    if _is_old(ranking.results):
        return [
            "This is the ice test of version 0.5. Commands were at most 1.5 m/s, and within each "
            "controller's own range. Slide, power and onto ice are at its own top speed, and a "
            "push is the largest with no fall."
        ]
    return [
        f"Speed is the best in a straight line with no fall, for commands up to {COMMANDS[0]} m/s. "
        "It is 0 for a controller that only stands or falls. In other columns, a blank means that "
        "the controller falls or cannot walk at the speed required.",
        f"Power and the stop are measured at {SLOW:g} m/s. The two “onto” columns give the lowest "
        f"friction that a controller walks onto at {BRISK:g} m/s, with no warning and no fall.",
        f"The slide table is measured at {BRISK:g} m/s, or at a slower controller's best speed. "
        "The push table gives the size that is survived half of the time.",
    ]
