"""The manual's API reference, written from the docstrings as plain Markdown."""

import importlib
import inspect
import re
from typing import Any

import docstring_parser
import tyro

from .publishing import fill_block

MEMBERS = {  # the public names, and the methods and properties that are public with them
    "Shield": (),
    "VectorShield": (),
    "SafetyFilter": ("__call__", "time_range", "length_range"),
    "EstimateFriction": (),
    "VectorEstimateFriction": (),
    "FrictionEstimator": ("sense", "update", "reset", "bound", "belief"),
    "Residual": ("policy",),
    "VectorResidual": ("policy",),
    "SB3VecEnv": (),
    "make_policy": (),
    "FootstepPolicy": ("propose", "revise", "reset", "predict"),
    "FootstepController": ("__call__",),
    "Limits": (),
    "rank": (),
}
RETURNED = {  # what users are handed, and never import
    "leaderboard.board:Board": ("save",),
    "baselines.shield.filter:Filtered": (),
    "baselines.controllers.analytic:Footstep": (),
    "envs.single:SlipperyBipedEnv": ("to_action", "limits", "task", "trace", "model", "data"),
}


def reference() -> str:
    package = importlib.import_module("slippery_biped")
    parts = []
    for path, members in (MEMBERS | RETURNED).items():
        module, _, name = path.rpartition(":")
        found = getattr(
            importlib.import_module(f"slippery_biped.{module}") if module else package, name
        )
        parts += [f"## {name}", _described(name, None if module else found, found)]
        for member in members:
            method, label = getattr(found, member), f"{name}.{member}".replace(".__call__", "(…)")
            parts += [f"### {name}.{member.strip('_')}", _described(label, method, method)]
    return "\n\n".join(parts) + "\n"


def _described(name: str, called: Any, documented: Any) -> str:
    parsed = docstring_parser.parse(inspect.getdoc(documented) or "", docstring_parser.Style.GOOGLE)
    parts = [f"`{name}{_signature(called)}`" if callable(called) else ""]
    parts += [parsed.short_description or "", parsed.long_description or ""]
    entries = (
        f"- `{one.arg_name}`: {' '.join((one.description or '').split())}" for one in parsed.params
    )
    text = "\n\n".join(filter(None, [*parts, "\n".join(entries)]))
    return re.sub(r"docs/(\w+\.md)", r"[\1](\1)", text)


def _signature(called: Any) -> str:
    parameters = inspect.signature(
        called.__init__ if hasattr(called, "step") else called
    ).parameters
    bare = [one.replace(annotation=one.empty) for name, one in parameters.items() if name != "self"]
    return re.sub(r"Limits\(.*?\)", "Limits()", str(inspect.Signature(bare)))


def main() -> None:
    """Rewrite docs/api.md. Run from the root of a clone."""
    fill_block("api", reference())


if __name__ == "__main__":
    tyro.cli(main)
