"""A maker's meshes: those that MuJoCo reads, those that we read for it, and those left out."""

import math
import re
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...common.sizes import MAX_MESH_BYTES, MEGABYTE

NATIVE = (".stl", ".obj", ".msh")
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


class TooLargeError(ValueError):
    """No other way of reading the file may be tried."""


def mesh_files(spec: mujoco.MjSpec) -> dict[str, Path]:
    files = {mesh.name: Path(mesh.file) for mesh in spec.meshes if mesh.file}
    size = sum(file.stat().st_size for file in files.values() if is_native(file))
    if size > MAX_MESH_BYTES:
        raise TooLargeError(
            f"its meshes are too large: {size // MEGABYTE} MB, and at most "
            f"{MAX_MESH_BYTES // MEGABYTE} MB is read; simplify them, or leave them out"
        )
    return files


def is_native(file: Path) -> bool:
    """Whether MuJoCo reads its format. A file of Git LFS that was never fetched is a short text."""
    if not (file.suffix.lower() in NATIVE and file.is_file()):
        return False
    with file.open("rb") as stream:
        head = stream.read(512)
    return bool(head) and not (head.startswith(b"version https://git-lfs") or _in_ascii(head))


def compiles(mesh: Any) -> bool:
    """Whether MuJoCo takes a mesh. It refuses one that is flat, or has too many or few faces."""
    trial = mujoco.MjSpec()
    trial.add_mesh(name="mesh", file=mesh.file, scale=mesh.scale).inertia = mesh.inertia
    trial.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="mesh")
    try:
        trial.compile()
    except (ValueError, mujoco.FatalError):
        return False
    return True


def leave_out(
    spec: mujoco.MjSpec, unread: dict[str, Path]
) -> tuple[dict[str, list[str]], list[str]]:
    """Drop these meshes. One that may be a sole becomes its convex hull instead, if we can read it.

    Returns the files that each body would have collided with, and all that were dropped.
    """
    geoms = [geom for geom in spec.geoms if geom.meshname in unread]
    soles = {geom.meshname for geom in geoms if _collides(geom) and _is_at_an_end(geom.parent)}
    hulls = {name: hull for name in soles if (hull := _hull(unread[name])) is not None}
    for name, hull in hulls.items():
        spec.mesh(name).file, spec.mesh(name).content_type = "", ""
        spec.mesh(name).uservert = hull.ravel()
    lost: dict[str, list[str]] = {}
    for geom in (geom for geom in geoms if geom.meshname not in hulls):
        body, file = geom.parent, unread[geom.meshname]
        if _gives_mass(spec, geom):
            raise ValueError(
                f"the mesh {file.name} is {'unreadable' if file.is_file() else 'missing'}, and the "
                f"mass of the body {body.name} comes from it; copy the meshes too, or give that "
                "body an <inertial>"
            )
        if _collides(geom):
            lost.setdefault(body.name, []).append(file.name)
        for pair in [one for one in spec.pairs if geom.name in (one.geomname1, one.geomname2)]:
            spec.delete(pair)
        spec.delete(geom)
    for name in unread.keys() - hulls:
        spec.delete(spec.mesh(name))
    return lost, sorted({file.name for name, file in unread.items() if name not in hulls})


def _hull(file: Path) -> np.ndarray | None:
    """The corners of the convex hull of a COLLADA file, or of an STL that MuJoCo does not take."""
    if not file.is_file() or file.stat().st_size > MAX_MESH_BYTES:
        return None
    try:
        points = {".dae": _collada_points, ".stl": _stl_points}[file.suffix.lower()](file)
        return points[ConvexHull(points).vertices]
    except (KeyError, ValueError, QhullError):
        return None


def _collada_points(file: Path) -> np.ndarray:
    """A COLLADA file's points [m]. Its up axis is ignored, as in ROS."""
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
    if _in_ascii(content[:512]):
        return np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), float)
    return np.frombuffer(content, _TRIANGLE, offset=84)["corners"].reshape(-1, 3).astype(float)


def _in_ascii(head: bytes) -> bool:
    return head.lstrip().startswith(b"solid") and b"facet normal" in head


def _collides(geom: Any) -> bool:
    return bool(geom.contype or geom.conaffinity)


def _is_at_an_end(body: Any) -> bool:
    """Whether a body could be a foot: below its own joints there is at most a toe's."""
    return sum(len(child.find_all("joint")) for child in body.bodies) <= 1


def _gives_mass(spec: mujoco.MjSpec, geom: Any) -> bool:
    body, (first, last) = geom.parent, spec.compiler.inertiagrouprange
    weighs = (geom.density if math.isnan(geom.mass) else geom.mass) > 0
    from_geoms = int(spec.compiler.inertiafromgeom)
    counted = from_geoms == 1 or (from_geoms == 2 and not body.explicitinertial)
    return weighs and counted and first <= geom.group <= last and _moves(body)


def _moves(body: Any) -> bool:
    """Whether it has a joint, hangs from one or carries one: furniture does none of these."""
    while body.name != "world" and body.parent.name != "world":
        body = body.parent
    return body.name != "world" and bool(body.find_all("joint"))
