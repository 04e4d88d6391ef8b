"""Write docs/api.md from the docstrings."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import slippery_biped as sb

from ..baselines.controllers.analytic import Footstep
from ..baselines.shield.filter import Filtered
from ..common import files
from ..envs.single import SlipperyBipedEnv
from ..leaderboard.board import Board
from ..walking.controller import Report
from ..walking.interface import MotorCommands
from ..walking.simulator import Walk
from .publishing import command

PAGE = Path("docs/api.md")
OPENING = """# API reference

This page lists every public name. Those that are shown with `sb.` are imported from
`slippery_biped`. The others are the types of objects that public calls return.

Public names keep working in later releases, and so do the env ids, the commands and the stored
formats. The package's modules are internal, and may change.
`python -m slippery_biped.benchmarks.reference` writes this page from the docstrings.
"""
# Each name is followed by its public members.
SECTIONS = {
    "The env and the shield": "SlipperyBipedEnv to_action set_ranges limits task trace model "
    "data, Shield, VectorShield, "
    "SafetyFilter __call__ time_range length_range, Filtered, Limits, "
    "EstimateFriction, VectorEstimateFriction, FrictionEstimator sense update reset bound belief",
    "Policies and training": "make_policy, as_policy, FootstepPolicy propose revise reset predict, "
    "FootstepController __call__, Footstep, Residual policy, VectorResidual policy, SB3VecEnv, "
    "SafetyCallback",
    "Rankings": "rank, rank_learners, rank_controllers, load_board, "
    "Board against to_latex figure save",
    "Controllers of the joints": "WalkingController command tick reset state report, Report, "
    "MotorCommands, ExportedPolicy command tick reset, "
    "Simulator run push place_patch position heading reset film frames, Walk",
    "A walker of your own": "Walker start step sense, Step, Entry",
}
# These types are returned by public calls, and are not imported from `slippery_biped`.
RETURNED = (SlipperyBipedEnv, Filtered, Footstep, Board, Report, MotorCommands, Walk)


def page() -> str:
    parts, returned = [OPENING], {kind.__name__: kind for kind in RETURNED}
    for heading, entries in SECTIONS.items():
        parts.append(f"## {heading}\n")
        for name, *members in map(str.split, entries.split(", ")):
            thing = returned.get(name) or getattr(sb, name)
            call = "" if name in returned else f"`sb.{name}{_signature(thing)}`\n\n"
            parts.append(f"### {name}\n\n{call}{_prose(thing)}")
            if thing is sb.Step:
                fields = textwrap.dedent(inspect.getsource(thing).rpartition('"""')[2]).strip()
                parts.append(f"```py\n{fields}\n```\n")
            for member in members:
                attribute = getattr(thing, member, None)
                shown = f"{name}.{member}{_signature(attribute)}".replace(".__call__", "(…)")
                parts.append(
                    f"**`{shown}`** {_prose(attribute) if attribute else ''}".rstrip() + "\n"
                )
    return "\n".join(parts)


def _signature(thing: Any) -> str:
    if not callable(thing):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    shown = str(inspect.Signature(parameters))
    return re.sub(r"=Limits\(.*?\)", "=Limits()", shown)


def _prose(thing: Any) -> str:
    """Return the docstring as Markdown, with each of its sections as a list."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(thing) or "")
    text = re.sub(r"^(Args|Attributes|Returns|Raises):\n", r"*\1:*\n\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}([*\w]+): ", r"- `\1`: ", text, flags=re.MULTILINE) + "\n"


@command
def main() -> None:
    """Write docs/api.md. Run this from the root of a clone."""
    files.write_text(PAGE, page())
