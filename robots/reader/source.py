"""A maker's MJCF or URDF as it comes, compiled without whatever is missing or of no use here."""

import contextlib
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco

from ...common.checks import listed
from ...common.sizes import MAX_BODIES
from .dialects import Documents, flat_mjcf, flat_urdf, is_template, unbalanced_links, xacro_tags
from .documents import read_xml
from .meshes import compiles, is_native, leave_out, mesh_files

_UNUSED = ("sensors", "flexes", "tuples", "cameras", "lights")


class Source(NamedTuple):
    model: mujoco.MjModel  # every body and joint has a name
    spec: mujoco.MjSpec  # from which it was compiled
    lost: dict[str, list[str]]  # by body, the meshes left out that it would have collided with
    missing: list[str]  # all the meshes left out
    files: list[Path]
    notes: list[str]  # what else was changed


def read_source(path: Path) -> Source:
    """Compile a file. If MuJoCo refuses it, try with less and less of what we never use."""
    documents = read_xml(path)
    if absent := [file for file, root in documents.items() if root is None]:
        raise ValueError(f"it includes {absent[0]}, which is missing; copy that file too")
    root: Any = documents[path]
    if root.tag not in ("mujoco", "robot"):
        raise ValueError(
            f"it opens with <{root.tag}>, so it is neither MJCF nor URDF; give the robot's file"
        )
    if is_template(root) if root.tag == "robot" else xacro_tags(root):
        raise ValueError("it is a xacro template; expand it to a URDF with the xacro command")
    notes = [f"its leftover <{tag}> is left out" for tag in xacro_tags(root)]
    if names := [name for one in documents.values() for name in unbalanced_links(one)]:  # type: ignore[arg-type]
        notes.append(f"no body can have the inertia of {listed(names)}, so it is made round")
    for bare in range(3):
        try:
            source = _compiled(documents, path, bare)
            break
        except (ValueError, mujoco.FatalError) as error:
            problem = str(error).removeprefix("Error: ")
    else:
        raise ValueError(problem)
    if source.model.nbody > MAX_BODIES + 1:
        raise ValueError(f"it has more than {MAX_BODIES} bodies; give the file of the robot alone")
    notes += ["its keyframes and plugins are left out, since MuJoCo refuses one"] * (bare > 1)
    return source._replace(notes=notes)


def _compiled(documents: Documents, path: Path, bare: int) -> Source:
    root: Any = documents[path]
    with _quiet(), tempfile.TemporaryDirectory() as scratch:
        urdf = root.tag == "robot"
        flat = flat_urdf(root, path) if urdf else flat_mjcf(documents, path, Path(scratch), bare)
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(flat, "unicode"))
        if urdf:
            spec.compiler.inertiafromgeom = False
            spec.compiler.boundmass = spec.compiler.boundinertia = 1e-12  # for bare joints' links
        _prune(spec)
        files = mesh_files(spec)
        unread = {
            name: file
            for name, file in files.items()
            if not is_native(file) or (bare and not compiles(spec.mesh(name)))
        }
        lost, missing = leave_out(spec, unread)
        return Source(spec.compile(), spec, lost, missing, [*documents, *files.values()], [])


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
    """Silence MuJoCo's compiler, which would also write a log into the working folder."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        mujoco.set_mju_user_warning(before)
