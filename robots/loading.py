"""Load a planar biped or a humanoid, by its name or from its file."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.callbacks import hidden_from_callbacks
from ..common.hints import command_hint
from ..common.sizes import MAX_ROBOT_BYTES
from .reader.documents import existing_roots, read_xml
from .reader.model_files import ASSETS
from .reader.robot_file import RobotFile, read_robot_file
from .spec import RobotSpec

SHIPPED = {"biped": "biped.xml", "nao": "nao.xml", "g1": "g1.toml"}
MIN_HINGES_IN_3D = 10
# The robots that were loaded, by name, each with the state of its files at that time.
_CACHE: dict[str, tuple[list[Any], RobotSpec]] = {}


def load_robot(robot: str | os.PathLike[str] | RobotSpec) -> RobotSpec:
    """Return a shipped robot by its name, or read an MJCF, a URDF or a robot.toml.

    The result is cached until one of the robot's files changes.
    """
    if isinstance(robot, RobotSpec):  # the search for limits passes specs that have no file
        return robot
    name, path = locate(robot)
    state, spec = _CACHE.get(name, ([], None))
    if spec is None or state != _file_state(spec):
        spec = read_robot(name, robot_file_at(path))
        spec = dataclasses.replace(spec, files=() if name in SHIPPED else (str(path), *spec.files))
        _CACHE[name] = _file_state(spec), spec
    if spec.warning:
        warnings.warn(spec.warning, stacklevel=1)  # one location, so Python shows it only once
    return spec


def locate(robot: str | os.PathLike[str]) -> tuple[str, Path]:
    """Return the name under which a task stores the robot, and the path of its file."""
    if isinstance(robot, str) and robot in SHIPPED:
        return robot, ASSETS / SHIPPED[robot]
    if not isinstance(robot, str | os.PathLike) or not (
        Path(robot).suffix or os.path.exists(robot)
    ):
        checks.choice("robot", robot, [*SHIPPED, "the path of an MJCF, a URDF or a robot.toml"])
    path = Path(robot).expanduser().resolve()
    if not os.path.isfile(path):
        raise FileNotFoundError(f"there is no robot file {path}; check the path given as robot=")
    return str(path), path


def robot_file_at(path: Path) -> RobotFile:
    """Read a robot.toml. For an MJCF or a URDF, return a `RobotFile` with no parts or limits."""
    return read_robot_file(path) if path.suffix.lower() == ".toml" else RobotFile(path)


@hidden_from_callbacks()
def read_robot(name: str, robot: RobotFile, measuring: bool = False) -> RobotSpec:
    """Read a planar biped or a humanoid. With `measuring`, a planar file may lack its limits."""
    try:
        if is_planar(robot.file):
            from .planar.reading import read_planar

            spec: RobotSpec = read_planar(name, robot, measuring)
        else:
            from .humanoid.reading import read_humanoid  # imported only when it is needed

            spec = read_humanoid(name, robot)
    except RecursionError:
        raise ValueError(f"{name} is nested too deeply; give the file of a humanoid") from None
    except ValueError as error:
        raise ValueError(f"{name}: {' '.join(str(error).split())}") from None
    if name in SHIPPED:
        return dataclasses.replace(spec, identities=(name,), warning="")
    if robot.measured_on not in ("", spec.fingerprint):
        raise ValueError(
            f"the robot in {name} has changed since its limits were measured, so they may be "
            f"unsafe: its hash was {robot.measured_on} and is now {spec.fingerprint}. Undo the "
            f"change, or measure it again with: {command_hint('robot', name, '--overwrite')}"
        )
    return spec


def is_planar(path: Path) -> bool:
    """Return whether the base has slide joints, and there are too few hinges for legs in 3D."""
    roots = existing_roots(read_xml(path))
    bases = [joint for root in roots for joint in root.iterfind("worldbody/body/joint")]
    hinges = sum(len(list(root.iterfind(".//body/joint"))) for root in roots) - len(bases)
    return any(joint.get("type") == "slide" for joint in bases) and hinges < MIN_HINGES_IN_3D


def _file_state(spec: RobotSpec) -> list[Any]:
    """Return the content of each small text file, and the size and time of each other file."""
    state: list[Any] = []
    for path in map(Path, spec.files):
        if not path.is_file():
            state.append(None)
            continue
        stat = path.stat()
        is_text = path.suffix.lower() in (".xml", ".mjcf", ".urdf", ".toml", "")
        is_small = is_text and stat.st_size <= MAX_ROBOT_BYTES
        state.append(path.read_bytes() if is_small else (stat.st_size, stat.st_mtime_ns))
    return state
