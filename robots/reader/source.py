"""A maker's MJCF or URDF as it comes, compiled without whatever is missing or of no use here."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco

from ...common.callbacks import unlogged
from ...common.checks import listed
from ...common.sizes import MAX_BODIES
from .dialects import flat_mjcf, flat_urdf, is_template, speed_limits, unbalanced_links, xacro_tags
from .documents import Documents, read_xml
from .meshes import TooLargeError, compiles, is_native, leave_out, mesh_files

FEWEST_JOINTS = 12  # a xacro file with fewer has left its legs to a macro
_TEMPLATE = "it is a xacro template; expand it to a URDF with the xacro command"
_UNUSED = ("sensors", "flexes", "tuples", "cameras", "lights")


class Source(NamedTuple):
    model: mujoco.MjModel  # every body and joint has a name
    spec: mujoco.MjSpec  # from which it was compiled
    lost: dict[str, list[str]]  # by body, the meshes left out that it would have collided with
    missing: list[str]  # all the meshes left out
    files: list[Path]
    notes: list[str]  # what else was changed
    speeds: dict[str, float]  # the joints' stated limits, which MuJoCo does not read [rad/s]
    gyros: list[str]  # the sites that have one
    lost_terrain: bool  # a height field could not be read, and is left out


def read_source(path: Path) -> Source:
    """Compile a file from our rewriting of it, or else as MuJoCo itself reads it."""
    documents = read_xml(path)
    if (root := documents[path]) is not None and xacro_tags(root) and _lacks_legs(root):
        raise ValueError(_TEMPLATE)
    try:
        source = _rewritten(documents, path)
    except TooLargeError:
        raise
    except (ValueError, KeyError, OSError) as error:
        try:
            with _quiet():
                mujoco.MjModel.from_xml_path(str(path))  # as it is, before we change any option
                source = _compiled(mujoco.MjSpec.from_file(str(path)), documents, None)
        except (ValueError, mujoco.FatalError) as refusal:
            raise error if isinstance(error, ValueError) else ValueError(refusal) from None
    if source.model.nbody > MAX_BODIES + 1:
        raise ValueError(f"it has more than {MAX_BODIES} bodies; give the file of the robot alone")
    return source


def _rewritten(documents: Documents, path: Path) -> Source:
    """The file in our dialect. If MuJoCo refuses it, with less and less of what we never use."""
    if absent := [file for file, root in documents.items() if root is None]:
        raise ValueError(f"it includes {absent[0]}, which is missing; copy that file too")
    root: Any = documents[path]
    if root.tag not in ("mujoco", "robot"):
        raise ValueError(
            f"it opens with <{root.tag}>, so it is neither MJCF nor URDF; give the robot's file"
        )
    notes = [f"its leftover <{tag}> is left out" for tag in xacro_tags(root)]
    if names := [name for one in documents.values() for name in unbalanced_links(one)]:  # type: ignore[arg-type]
        notes.append(f"no body can have the inertia of {listed(names)}, so it is made round")
    for bare in range(3):
        try:
            with _quiet(), tempfile.TemporaryDirectory() as scratch:
                source = _compiled(
                    _flat_spec(documents, path, Path(scratch), bare), documents, bare
                )
        except TooLargeError:
            raise
        except (ValueError, mujoco.FatalError) as error:
            problem = str(error).removeprefix("Error: ")
        else:
            dropped = "its keyframes and plugins are left out, since MuJoCo refuses one"
            return source._replace(notes=notes + [dropped] * (bare > 1))
    raise ValueError(_TEMPLATE if is_template(root) else problem)


def _lacks_legs(root: Any) -> bool:
    return root.tag == "robot" and len(root.findall("joint")) < FEWEST_JOINTS


def _flat_spec(documents: Documents, path: Path, scratch: Path, bare: int) -> mujoco.MjSpec:
    root: Any = documents[path]
    urdf = root.tag == "robot"
    flat = flat_urdf(root, path) if urdf else flat_mjcf(documents, path, scratch, bare)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(flat, "unicode"))
    if urdf:
        spec.compiler.inertiafromgeom = False
        spec.compiler.boundmass = spec.compiler.boundinertia = 1e-12  # for bare joints' links
    return spec


def _compiled(spec: mujoco.MjSpec, documents: Documents, bare: int | None) -> Source:
    """The source for a spec. With no `bare`, MuJoCo has found the meshes and takes them all."""
    gyros = [one.objname for one in spec.sensors if one.type == mujoco.mjtSensor.mjSENS_GYRO]
    _prune(spec)
    files = mesh_files(spec)
    unread = {
        name: file
        for name, file in files.items()
        if bare is not None and (not is_native(file) or (bare and not compiles(spec.mesh(name))))
    }
    lost, missing = leave_out(spec, unread)
    terrains = [Path(terrain.file) for terrain in spec.hfields if terrain.file]
    read, speeds = [*documents, *files.values(), *terrains], speed_limits(documents)
    roots = (root for root in documents.values() if root is not None)
    lost_terrain = not spec.hfields and any(root.findall(".//geom[@hfield]") for root in roots)
    return Source(spec.compile(), spec, lost, missing, read, [], speeds, gyros, lost_terrain)


def _prune(spec: mujoco.MjSpec) -> None:
    """Drop what we never use, and name what has no name."""
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.compiler.balanceinertia = True
    for element in [one for kind in _UNUSED for one in getattr(spec, kind)]:
        spec.delete(element)
    for kind, elements in (("body", spec.bodies), ("joint", spec.joints)):
        for index, element in enumerate(elements):
            element.name = element.name or f"{kind}_{index}"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence MuJoCo's compiler."""
    with unlogged(), warnings.catch_warnings(action="ignore"):
        yield
