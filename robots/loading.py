"""Any robot, by its name or its file."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

from ..common import checks
from ..common.callbacks import hidden_from_callbacks
from ..common.hints import command_hint
from ..common.sizes import MAX_ROBOT_BYTES
from .reader.documents import read_xml
from .reader.model_files import ASSETS
from .reader.robot_file import RobotFile, read_robot_file
from .spec import RobotSpec

SHIPPED = {"biped": "biped.xml", "nao": "nao.xml", "g1": "g1.toml"}
FEWEST_HINGES_IN_3D = 10
_LOADED: dict[str, tuple[list[Any], RobotSpec]] = {}  # each with the state of its files


def load_robot(robot: str | os.PathLike[str] | RobotSpec) -> RobotSpec:
    """A shipped robot by name, or the one in an MJCF, a URDF or a robot.toml as it is now."""
    if isinstance(robot, RobotSpec):  # while it is measured
        return robot
    name, path = locate(robot)
    state, spec = _LOADED.get(name, ([], None))
    if spec is None or state != _state_of(spec):
        spec = read_robot(name, describe(path))
        spec = dataclasses.replace(spec, files=() if name in SHIPPED else (str(path), *spec.files))
        _LOADED[name] = _state_of(spec), spec
    if spec.warning:
        warnings.warn(spec.warning, stacklevel=1)  # from one place, so that Python shows it once
    return spec


def locate(robot: str | os.PathLike[str]) -> tuple[str, Path]:
    """The name that a task keeps, and the file."""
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


def describe(path: Path) -> RobotFile:
    return read_robot_file(path) if path.suffix.lower() == ".toml" else RobotFile(path)


@hidden_from_callbacks()
def read_robot(name: str, robot: RobotFile, measuring: bool = False) -> RobotSpec:
    """Read a robot of either kind. With `measuring`, a planar file may lack its limits."""
    try:
        if is_planar(robot.file):
            from .planar.reading import read_planar

            spec: RobotSpec = read_planar(name, robot, measuring)
        else:
            from .humanoid.reading import read_humanoid  # a planar user never loads it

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
    """Whether a robot's base slides in the world, with too few hinges for two legs in 3D."""
    roots = [root for root in read_xml(path).values() if root is not None]
    bases = [joint for root in roots for joint in root.iterfind("worldbody/body/joint")]
    hinges = sum(len(list(root.iterfind(".//body/joint"))) for root in roots) - len(bases)
    return any(joint.get("type") == "slide" for joint in bases) and hinges < FEWEST_HINGES_IN_3D


def _state_of(spec: RobotSpec) -> list[Any]:
    """The content of each small file, and the size and the time of each mesh."""
    state: list[Any] = []
    for path in map(Path, spec.files):
        stat = path.stat() if path.is_file() else None
        is_text = path.suffix.lower() in (".xml", ".mjcf", ".urdf", ".toml", "")
        small = stat and is_text and stat.st_size <= MAX_ROBOT_BYTES
        state.append(path.read_bytes() if small else stat and (stat.st_size, stat.st_mtime_ns))
    return state
