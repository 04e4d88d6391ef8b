"""Handle meshes that MuJoCo cannot read: replace a sole's by its convex hull, and drop the rest."""

import math
import re
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...common.sizes import MAX_MESH_BYTES, MEGABYTE

MUJOCO_SUFFIXES = (".stl", ".obj", ".msh")
_STL_HEADER_BYTES = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class TooLargeError(ValueError):
    """The meshes exceed the size limit, so no other way of reading the file may be tried."""


def mesh_files(spec: mujoco.MjSpec) -> dict[str, Path]:
    files = {mesh.name: Path(mesh.file) for mesh in spec.meshes if mesh.file}
    size = sum(file.stat().st_size for file in files.values() if is_readable_by_mujoco(file))
    if size > MAX_MESH_BYTES:
        raise TooLargeError(
            f"its meshes are too large: {size // MEGABYTE} MB, and at most "
            f"{MAX_MESH_BYTES // MEGABYTE} MB is read; simplify them, or leave them out"
        )
    return files


def is_readable_by_mujoco(file: Path) -> bool:
    """Return whether MuJoCo can read a mesh file. An ASCII STL or a Git LFS pointer fails."""
    if not (file.suffix.lower() in MUJOCO_SUFFIXES and file.is_file()):
        return False
    with file.open("rb") as stream:
        head = stream.read(512)
    return bool(head) and not (head.startswith(b"version https://git-lfs") or _is_ascii_stl(head))


def compiles(mesh: Any) -> bool:
    """Return whether a mesh compiles. MuJoCo refuses flat ones, and too many or too few faces."""
    trial = mujoco.MjSpec()
    trial.add_mesh(name="mesh", file=mesh.file, scale=mesh.scale).inertia = mesh.inertia
    trial.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="mesh")
    try:
        trial.compile()
    except (ValueError, mujoco.FatalError):
        return False
    return True


def remove_meshes(
    spec: mujoco.MjSpec, unreadable: dict[str, Path]
) -> tuple[dict[str, list[str]], list[str]]:
    """Remove the unreadable meshes. A possible sole is replaced by its convex hull if possible.

    Returns the names of the removed collision meshes by body, and the names of all removed meshes.
    """
    geoms = [geom for geom in spec.geoms if geom.meshname in unreadable]
    soles = {geom.meshname for geom in geoms if _collides(geom) and _could_be_foot(geom.parent)}
    hulls = {name: hull for name in soles if (hull := _hull(unreadable[name])) is not None}
    for name, hull in hulls.items():
        spec.mesh(name).file, spec.mesh(name).content_type = "", ""
        spec.mesh(name).uservert = hull.ravel()
    lost: dict[str, list[str]] = {}
    for geom in (geom for geom in geoms if geom.meshname not in hulls):
        body, file = geom.parent, unreadable[geom.meshname]
        if _gives_mass(spec, geom):
            raise ValueError(
                f"the mesh {file.name} is {'unreadable' if file.is_file() else 'missing'}, and the "
                f"mass of the body {body.name} comes from it; copy the meshes too, or give that "
                "body an <inertial>"
            )
        if _collides(geom):
            lost.setdefault(body.name, []).append(file.name)
        for pair in [pair for pair in spec.pairs if geom.name in (pair.geomname1, pair.geomname2)]:
            spec.delete(pair)
        spec.delete(geom)
    for name in unreadable.keys() - hulls:
        spec.delete(spec.mesh(name))
    return lost, sorted({file.name for name, file in unreadable.items() if name not in hulls})


def _hull(file: Path) -> np.ndarray | None:
    """Return the convex hull's vertices for a COLLADA or STL file, or None if it is unreadable."""
    if not file.is_file() or file.stat().st_size > MAX_MESH_BYTES:
        return None
    try:
        points = {".dae": _collada_points, ".stl": _stl_points}[file.suffix.lower()](file)
        return points[ConvexHull(points).vertices]
    except (KeyError, ValueError, QhullError):
        return None


def _collada_points(file: Path) -> np.ndarray:
    """Return the vertices [m] in a COLLADA file. Its up axis is ignored, as in ROS."""
    import collada

    try:
        mesh = collada.Collada(
            str(file), ignore=[collada.common.DaeUnsupportedError, collada.common.DaeBrokenRefError]
        )
        parts = [part for shape in mesh.scene.objects("geometry") for part in shape.primitives()]
        return np.vstack([part.vertex for part in parts if len(part)]) * (
            mesh.assetInfo.unitmeter or 1
        )
    except Exception as error:  # a damaged file may fail anywhere in the library
        raise ValueError from error


def _stl_points(file: Path) -> np.ndarray:
    content = file.read_bytes()
    if _is_ascii_stl(content[:512]):
        return np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), float)
    triangles = np.frombuffer(content, _STL_TRIANGLE, offset=_STL_HEADER_BYTES)
    return triangles["corners"].reshape(-1, 3).astype(float)


def _is_ascii_stl(head: bytes) -> bool:
    return head.lstrip().startswith(b"solid") and b"facet normal" in head


def _collides(geom: Any) -> bool:
    return bool(geom.contype or geom.conaffinity)


def _could_be_foot(body: Any) -> bool:
    """Return whether a body could be a foot, which has at most a toe joint below it."""
    return sum(len(child.find_all("joint")) for child in body.bodies) <= 1


def _gives_mass(spec: mujoco.MjSpec, geom: Any) -> bool:
    body = geom.parent
    first, last = spec.compiler.inertiagrouprange
    has_mass = (geom.density if math.isnan(geom.mass) else geom.mass) > 0
    from_geoms, modes = spec.compiler.inertiafromgeom, mujoco.mjtInertiaFromGeom
    counted = int(from_geoms) == modes.mjINERTIAFROMGEOM_TRUE.value or (
        int(from_geoms) == modes.mjINERTIAFROMGEOM_AUTO.value and not body.explicitinertial
    )
    return has_mass and counted and first <= geom.group <= last and _is_in_jointed_tree(body)


def _is_in_jointed_tree(body: Any) -> bool:
    """Return whether a body is in a tree with a joint, unlike the fixed objects of a scene."""
    while body.name != "world" and body.parent.name != "world":
        body = body.parent
    return body.name != "world" and bool(body.find_all("joint"))
