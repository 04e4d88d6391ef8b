"""A maker's MJCF or URDF as it comes, compiled without whatever is missing or of no use here."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import mujoco

from ...common.sizes import MAX_BODIES, MAX_MESH_BYTES, MEGABYTE
from .model_files import read_xml

READABLE_MESHES = (".stl", ".obj", ".msh")
_UNUSED = (
    "pairs",
    "excludes",
    "sensors",
    "skins",
    "flexes",
    "tuples",
    "textures",
    "hfields",
    "cameras",
    "lights",
)


class Source(NamedTuple):
    model: mujoco.MjModel  # every body and joint has a name
    lost: dict[str, list[str]]  # by body, the missing meshes that it would have collided with
    missing: list[str]  # all the missing meshes
    files: list[Path]
    spec: mujoco.MjSpec  # from which the model was compiled


def read_source(path: Path) -> Source:
    documents = read_xml(path)
    if absent := [file for file, root in documents.items() if root is None]:
        raise ValueError(f"it includes {absent[0]}, which is missing; copy that file too")
    root: Any = documents[path]
    if root.tag not in ("mujoco", "robot"):
        raise ValueError(
            f"it opens with <{root.tag}>, so it is neither MJCF nor URDF; give the robot's file"
        )
    if any("xacro" in str(element.tag) for element in root.iter()):
        raise ValueError("it is a xacro template; expand it to a URDF with the xacro command")
    with _quiet():
        try:
            urdf = root.tag == "robot"
            spec = _urdf(root, path) if urdf else mujoco.MjSpec.from_file(str(path))
            meshes = _prune(spec, path)
            lost = _drop_missing(spec, {name for name, file in meshes.items() if not _usable(file)})
            model = spec.compile()
        except (ValueError, mujoco.FatalError) as error:
            raise ValueError(str(error).removeprefix("Error: ")) from None
    if model.nbody > MAX_BODIES + 1:
        raise ValueError(f"it has more than {MAX_BODIES} bodies; give the file of the robot alone")
    missing = sorted({file.name for file in meshes.values() if not _usable(file)})
    return Source(model, lost, missing, [*documents, *meshes.values()], spec)


def _urdf(root: ElementTree.Element, path: Path) -> mujoco.MjSpec:
    """In a URDF only <inertial> gives mass, and a mesh's path may be that of a ROS package."""
    compiler = root.find("mujoco/compiler")
    folder = "" if compiler is None else compiler.get("meshdir", "")
    for element in root.findall("mujoco"):
        root.remove(element)
    for mesh in root.iter("mesh"):
        parts = Path(mesh.get("filename", "").split("://")[-1].replace("\\", "/")).parts
        homes = (path.parent, path.parent / folder, *path.parents[1:3])
        places = [home.joinpath(*parts[k:]) for k in range(len(parts)) for home in homes]
        found = next((place for place in places if place.is_file()), None)
        mesh.set("filename", str(found or path.parent.joinpath(*parts)))
    options = {"discardvisual": "false", "fusestatic": "false", "strippath": "false"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"))
    spec.compiler.inertiafromgeom = False
    spec.compiler.boundmass = spec.compiler.boundinertia = 1e-12  # for links that only hold a joint
    return spec


def _prune(spec: mujoco.MjSpec, path: Path) -> dict[str, Path]:
    """Drop what we never use, and name what has no name. Returns each mesh's file."""
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.compiler.balanceinertia = True
    terrain = [geom for geom in spec.geoms if geom.type == mujoco.mjtGeom.mjGEOM_HFIELD]
    for element in (*terrain, *(one for kind in _UNUSED for one in getattr(spec, kind))):
        spec.delete(element)
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for kind, elements in (("body", spec.bodies), ("joint", spec.joints)):
        for index, element in enumerate(elements):
            element.name = element.name or f"{kind}_{index}"
    meshes = {}
    for mesh in (mesh for mesh in spec.meshes if mesh.file):
        file = Path(mesh.file).name if spec.strippath else mesh.file
        mesh.name = mesh.name or Path(file).stem
        meshes[mesh.name] = path.parent / spec.meshdir / file
    size = sum(file.stat().st_size for file in set(meshes.values()) if _usable(file))
    if size > MAX_MESH_BYTES:
        raise ValueError(
            f"its meshes are too large: {size // MEGABYTE} MB, and at most "
            f"{MAX_MESH_BYTES // MEGABYTE} MB is read; simplify them, or leave them out"
        )
    return meshes


def _usable(mesh: Path) -> bool:
    """A file of Git LFS that was never fetched is a short text."""
    if not (mesh.suffix.lower() in READABLE_MESHES and mesh.is_file()):
        return False
    with mesh.open("rb") as file:
        head = file.read(512)
    in_ascii = (
        mesh.suffix.lower() == ".stl" and head.startswith(b"solid") and b"facet normal" in head
    )
    return bool(head) and not (head.startswith(b"version https://git-lfs") or in_ascii)


def _drop_missing(spec: mujoco.MjSpec, missing: set[str]) -> dict[str, list[str]]:
    lost: dict[str, list[str]] = {}
    from_geoms, (first, last) = int(spec.compiler.inertiafromgeom), spec.compiler.inertiagrouprange
    for geom in [geom for geom in spec.geoms if geom.meshname in missing]:
        body, file = geom.parent, Path(spec.mesh(geom.meshname).file).name
        weighs = (
            geom.density if math.isnan(geom.mass) else geom.mass
        ) > 0 and first <= geom.group <= last
        counted = from_geoms == 1 or (from_geoms == 2 and not body.explicitinertial)
        if weighs and counted and _moves(body):
            raise ValueError(
                f"the mesh {file} is missing, and the mass of the body {body.name} comes from it; "
                "copy the meshes too, or give that body an <inertial>"
            )
        if geom.contype or geom.conaffinity:
            lost.setdefault(body.name, []).append(file)
        spec.delete(geom)
    for name in missing:
        spec.delete(spec.mesh(name))
    return lost


def _moves(body: Any) -> bool:
    """Whether it has a joint, hangs from one or carries one: furniture does none of these."""
    while body.name != "world" and body.parent.name != "world":
        body = body.parent
    return body.name != "world" and bool(body.find_all("joint"))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """MuJoCo's compiler would print its warnings, and write them to a log in the working folder."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)
