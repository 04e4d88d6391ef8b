"""Read and write robot.toml, which names a model and holds its parts and its measured limits."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks, files
from .documents import find_file

# The count of numbers that each key holds. `str` means a list of names, and `dict` numbers by name.
PARTS = {
    "heading": 1,
    "feet": str,
    "sole_size": 2,
    "sole_offset": 3,
    "free_joints": str,
    "com_height": 1,
    "torque_limits": dict,
}
LIMITS = {
    "max_step_length": 1,
    "step_time_range": 2,
    "max_offset": 1,
    "slow_offset": 1,
    "command": 2,
    "max_push": 1,
    "max_side_push": 1,
}
_SIGNED = ("heading", "sole_offset")
_MAY_BE_ZERO = ("slow_offset", "max_push", "max_side_push")


@dataclass(frozen=True)
class RobotFile:
    """The content of a robot.toml. Missing values are found in the model, or scaled from it."""

    file: Path  # the MJCF or URDF, which is never written to
    parts: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)
    measured_on: str = ""  # the fingerprint of the model on which the limits were measured


def read_robot_file(path: Path) -> RobotFile:
    with files.reading_toml(path, "robot") as content:
        checks.known_keys("key", content, ("file", "measured_on", "parts", "limits"))
        if not isinstance(name := content.get("file"), str):
            raise ValueError('it must name an MJCF or a URDF, as in file = "robot.xml"')
        if not (file := find_file(os.path.expanduser(name), path.parent)).is_file():
            raise ValueError(f"there is no robot file {file}; correct the value of file")
        parts = _checked_table("parts", content.get("parts", {}), PARTS)
        limits = _checked_table("limits", content.get("limits", {}), LIMITS)
        return RobotFile(file, parts, limits, str(content.get("measured_on", "")))


def write_robot_file(path: Path, robot: RobotFile) -> None:
    """Write a robot.toml. It names the model's file relative to its own folder."""
    try:
        file = Path(os.path.relpath(robot.file, path.resolve().parent))
    except ValueError:  # the model is on another drive
        file = robot.file
    files.write_toml(path, "robot", vars(robot) | {"file": file.as_posix()})


def check_limits(limits: dict[str, Any]) -> None:
    (shortest, longest), (length, time) = limits["step_time_range"], limits["command"]
    if shortest >= longest:
        raise ValueError(f"step_time_range must be (shortest, longest), got {shortest, longest}")
    if length > limits["max_step_length"] or not shortest <= time <= longest:
        raise ValueError(
            f"command = {[length, time]} must lie within max_step_length and step_time_range"
        )


def _checked_table(name: str, table: Any, keys: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{name} must be a table, got {checks.shown(table)}")
    checks.known_keys(f"key in [{name}]", table, keys)
    for key, value in table.items():
        if keys[key] is str:
            if not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
                raise ValueError(f"{key} must be a list of names, got {checks.shown(value)}")
            continue
        if keys[key] is dict and not isinstance(value, dict):
            raise ValueError(f"{key} must be a table of joint = N·m, got {checks.shown(value)}")
        if keys[key] in (2, 3):
            checks.finite_array(key, value, (keys[key],))
        low = -np.inf if key in _SIGNED else 0 if key in _MAY_BE_ZERO else 1e-6
        numbers = [value] if keys[key] == 1 else value
        for number in value.values() if keys[key] is dict else numbers:
            checks.number(key, number, low)
    return table
