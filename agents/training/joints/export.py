"""Writes a trained policy as a folder in Unitree's format."""

from pathlib import Path
from typing import Any

import yaml

from ....common import files
from ....envs.exported.folder import CONFIG, NETWORK
from ....envs.exported.layout import ACTION, COMMAND_KEYS, PolicyLayout
from ....envs.joints.episodes import JointEpisodes


def export(folder: Path, network: bytes, episodes: JointEpisodes, is_new: bool) -> None:
    """Write the policy. A user's deploy.yaml changes only in the commands' ranges."""
    content = dict(episodes.layout.config.content)
    if is_new:
        content |= _spelt_out(episodes.layout)
    commands = dict(content.get("commands") or {})
    velocity = dict(commands.get("base_velocity") or {})
    trained_ranges = episodes.batch.event_settings["commands"][0].tolist()
    ranges = velocity.get("ranges") or {}
    velocity["ranges"] = ranges | dict(zip(COMMAND_KEYS, trained_ranges, strict=True))
    content["commands"] = commands | {"base_velocity": velocity}
    for name in (CONFIG, NETWORK):
        files.make_folder((folder / name).parent)
    files.write_text(folder / CONFIG, yaml.dump(content, sort_keys=False, default_flow_style=None))
    files.write_bytes(folder / NETWORK, network)


def _spelt_out(layout: PolicyLayout) -> dict[str, Any]:
    """Return the default layout's action and observation, with nothing left to a default.

    Unitree's runner fails on a missing key, and on a scale that is one number and not a list.
    """
    content = layout.config.content
    action = {"clip": None, "joint_ids": None} | content["actions"][ACTION]
    terms = {
        term.name: {"params": {}, "clip": None, "history_length": term.frames}
        | content["observations"][term.name]
        | {"scale": term.scale.tolist()}
        for term in layout.terms
    }
    return {"actions": {ACTION: action}, "observations": terms}
