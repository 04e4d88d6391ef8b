"""Compile a manufacturer's MJCF or URDF, leaving out what is missing or not needed for walking."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco

from ...common.callbacks import silenced_warnings
from ...common.checks import listed
from ...common.sizes import MAX_BODIES
from .dialects import (
    Stripping,
    flat_mjcf,
    flat_urdf,
    is_template,
    speed_limits,
    unbalanced_links,
    xacro_tags,
)
from .documents import Documents, existing_roots, read_xml
from .meshes import TooLargeError, compiles, is_readable_by_mujoco, mesh_files, remove_meshes

MIN_JOINTS = 12  # a xacro file with fewer joints defines its legs in a macro
_XACRO_MESSAGE = "it is a xacro template; expand it to a URDF with the xacro command"
_UNUSED = ("sensors", "flexes", "tuples", "cameras", "lights")


class Source(NamedTuple):
    model: mujoco.MjModel  # every body and joint has a name
    spec: mujoco.MjSpec  # the spec from which the model was compiled
    lost: dict[str, list[str]]  # the collision meshes that were left out, by the name of their body
    missing: list[str]  # all the meshes that were left out
    files: list[Path]
    notes: list[str]  # the other changes that were made
    speeds: dict[str, float]  # the URDF's joint velocity limits, which MuJoCo ignores [rad/s]
    gyros: list[str]  # the sites that have a gyroscope
    lost_terrain: bool  # whether a height field could not be read, and was left out


def read_source(path: Path) -> Source:
    """Compile a rewritten copy of the file. If that fails, let MuJoCo read the original."""
    documents = read_xml(path)
    root = documents[path]
    if root is not None and xacro_tags(root) and _lacks_legs(root):
        raise ValueError(_XACRO_MESSAGE)
    try:
        source = _compile_rewritten(documents, path)
    except TooLargeError:
        raise
    except (ValueError, KeyError, OSError) as error:
        try:
            with _quiet():
                mujoco.MjModel.from_xml_path(str(path))  # it must compile with no option changed
                source = _compile(mujoco.MjSpec.from_file(str(path)), documents, None)
        except (ValueError, mujoco.FatalError) as refusal:
            raise error if isinstance(error, ValueError) else ValueError(refusal) from None
    if source.model.nbody > MAX_BODIES + 1:
        raise ValueError(f"it has more than {MAX_BODIES} bodies; give the file of the robot alone")
    return source


def _compile_rewritten(documents: Documents, path: Path) -> Source:
    """Compile a rewritten copy of the file, stripping more of it each time MuJoCo refuses it."""
    if absent := [file for file, root in documents.items() if root is None]:
        raise ValueError(f"it includes {absent[0]}, which is missing; copy that file too")
    root: Any = documents[path]
    if root.tag not in ("mujoco", "robot"):
        raise ValueError(
            f"it opens with <{root.tag}>, so it is neither MJCF nor URDF; give the robot's file"
        )
    notes = [f"its leftover <{tag}> is left out" for tag in xacro_tags(root)]
    names = [name for document in existing_roots(documents) for name in unbalanced_links(document)]
    if names:
        notes.append(f"the inertia of {listed(names)} is not physical, so its moments are averaged")
    for stripping in Stripping:
        try:
            with _quiet(), tempfile.TemporaryDirectory() as scratch:
                spec = _flat_spec(documents, path, Path(scratch), stripping)
                source = _compile(spec, documents, stripping)
        except TooLargeError:
            raise
        except (ValueError, mujoco.FatalError) as error:
            problem = str(error).removeprefix("Error: ")
        else:
            if stripping == Stripping.KEYFRAMES_AND_PLUGINS:
                notes.append("its keyframes and plugins are left out, since MuJoCo refuses one")
            return source._replace(notes=notes)
    raise ValueError(_XACRO_MESSAGE if is_template(root) else problem)


def _lacks_legs(root: Any) -> bool:
    return root.tag == "robot" and len(root.findall("joint")) < MIN_JOINTS


def _flat_spec(
    documents: Documents, path: Path, scratch: Path, stripping: Stripping
) -> mujoco.MjSpec:
    root: Any = documents[path]
    urdf = root.tag == "robot"
    flat = flat_urdf(root, path) if urdf else flat_mjcf(documents, path, scratch, stripping)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(flat, "unicode"))
    if urdf:
        spec.compiler.inertiafromgeom = False
        spec.compiler.boundmass = spec.compiler.boundinertia = 1e-12  # for massless links
    return spec


def _compile(spec: mujoco.MjSpec, documents: Documents, stripping: Stripping | None) -> Source:
    """Compile a spec. `stripping` is None if MuJoCo read the original file with all its meshes."""
    gyros = [
        sensor.objname for sensor in spec.sensors if sensor.type == mujoco.mjtSensor.mjSENS_GYRO
    ]
    _prune(spec)
    files = mesh_files(spec)
    unreadable = {}
    if stripping is not None:
        for name, file in files.items():
            if not is_readable_by_mujoco(file) or (
                stripping >= Stripping.UNUSED and not compiles(spec.mesh(name))
            ):
                unreadable[name] = file
    lost, missing = remove_meshes(spec, unreadable)
    terrains = [Path(terrain.file) for terrain in spec.hfields if terrain.file]
    all_files = [*documents, *files.values(), *terrains]
    speeds = speed_limits(documents)
    roots = existing_roots(documents)
    lost_terrain = not spec.hfields and any(root.findall(".//geom[@hfield]") for root in roots)
    return Source(spec.compile(), spec, lost, missing, all_files, [], speeds, gyros, lost_terrain)


def _prune(spec: mujoco.MjSpec) -> None:
    """Delete the elements that walking never uses, and name the unnamed bodies and joints."""
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.compiler.balanceinertia = True
    for element in [unused for kind in _UNUSED for unused in getattr(spec, kind)]:
        spec.delete(element)
    for kind, elements in (("body", spec.bodies), ("joint", spec.joints)):
        for index, element in enumerate(elements):
            element.name = element.name or f"{kind}_{index}"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence MuJoCo's compiler."""
    with silenced_warnings(), warnings.catch_warnings(action="ignore"):
        yield
