"""Measure a foot's sole as the outline of its lowest collision points, whatever their shapes."""

import itertools
import math

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .limbs import Tree

# These lengths are fractions of the leg's length.
CONTACT_TOLERANCE = 0.005  # points this close to the lowest one touch the floor
MIN_SOLE_LENGTH, MIN_SOLE_WIDTH = 0.08, 0.025
MIRROR_TOLERANCE = 0.001

MAX_TILT = math.radians(15)
AREA_RATIO = 1.5  # a tilted face is the sole if it has this many times the present contact area
MAX_FACES = 8  # only this many of the largest downward faces are considered
MIRROR = np.array([[1, 1, 1], [1, -1, 1]])  # the signs of x, y and z for the left and right side
_GEOM = mujoco.mjtGeom


def footprint(tree: Tree, foot: int, leg_length: float, lost: dict[str, list[str]]) -> np.ndarray:
    """Return the points of a foot that touch the floor."""
    points = _lowest_points(_foot_points(tree, foot), leg_length)
    name = tree.model.body(foot).name
    if len(points):
        spread = points[:, :2] - points[:, :2].mean(axis=0)
        width, length = np.sort(np.ptp(spread @ np.linalg.eigh(spread.T @ spread)[1], axis=0))
        if length > MIN_SOLE_LENGTH * leg_length and width > MIN_SOLE_WIDTH * leg_length:
            return points
    remedy = "give sole_size and sole_offset in robot.toml"
    if meshes := lost_meshes(tree, foot, lost):
        raise ValueError(
            f"the mesh {meshes[0]} is missing or unreadable, and it was the only sole of {name}; "
            f"copy it (as STL, OBJ or COLLADA), or {remedy}"
        )
    raise ValueError(
        f"{name} is a point foot, or has no level sole in the file's pose. The controller needs "
        f"flat feet; add a box for each sole, or {remedy}"
    )


def lost_meshes(tree: Tree, foot: int, lost: dict[str, list[str]]) -> list[str]:
    names = (tree.model.body(body).name for body in tree.bodies if foot in tree.ancestry(body))
    return [mesh for name in names for mesh in lost.get(name, [])]


def level_sole(tree: Tree, leg: list[int], leg_length: float) -> float:
    """Turn the ankle until a tilted sole lies flat. Return the tilt [rad], or 0 if it was level."""
    foot = tree.body_of(leg[-1])
    points = _foot_points(tree, foot)
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        return 0.0
    corners = points[hull.simplices]
    sizes = np.linalg.norm(
        np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1
    )
    planes = hull.equations[np.argsort(-sizes)]
    downward = planes[planes[:, 2] < -math.cos(MAX_TILT)]
    areas = [
        _area(points[points @ plane[:3] + plane[3] > -1e-6 * leg_length])
        for plane in downward[:MAX_FACES]
    ]
    if not areas or max(areas) < AREA_RATIO * _area(_lowest_points(points, leg_length)) + 1e-9:
        return 0.0
    normal = downward[np.argmax(areas), :3]
    local_normal = tree.data.xmat[foot].reshape(3, 3).T @ tree.rotation.T @ normal
    for _ in range(4):  # Newton's method, on the last two joints
        current = tree.rotation @ tree.data.xmat[foot].reshape(3, 3) @ local_normal
        jacobian = np.array([np.cross(tree.axis(joint), current)[:2] for joint in leg[-2:]]).T
        tree.data.qpos[tree.model.jnt_qposadr[leg[-2:]]] -= np.linalg.lstsq(jacobian, current[:2])[
            0
        ]
        tree.update()
    return math.acos(-normal[2])


def measure_soles(
    tree: Tree, legs: list[list[int]], ankles: np.ndarray, length: float, lost: dict[str, list[str]]
) -> tuple[list[float], list[float]]:
    """Return the size of the area that both soles cover, and its offset from the left ankle.

    The right sole is mirrored onto the left. `length` is the leg length.
    """
    outlines = [footprint(tree, tree.body_of(leg[-1]), length, lost) for leg in legs]
    outlines = [
        (points - ankle) * signs
        for points, ankle, signs in zip(outlines, ankles, MIRROR, strict=True)
    ]
    low = np.max([points.min(axis=0) for points in outlines], axis=0)
    high = np.min([points.max(axis=0) for points in outlines], axis=0)
    if (high - low)[:2].min() <= 0:
        raise ValueError(
            "its two soles are not mirror images; give sole_size and sole_offset in robot.toml"
        )
    return (high - low)[:2].round(4).tolist(), np.r_[(low + high)[:2] / 2, low[2]].round(4).tolist()


def ankles_of(tree: Tree, legs: list[list[int]], length: float) -> np.ndarray:
    """Return the position of the left leg's last joint, and its mirror image on the right leg."""
    frames, pivots = (
        np.array([position_of(leg[-1]) for leg in legs])
        for position_of in (tree.anchor, tree.pivot)
    )
    mirrored = pivots + MIRROR * (frames[0] - pivots[0])
    return frames if np.abs(mirrored - frames).max() < MIRROR_TOLERANCE * length else mirrored


def _foot_points(tree: Tree, foot: int) -> np.ndarray:
    """Return points on a foot's collision geoms.

    If it has none, all its geoms are used, since an explicit contact pair may name them.
    """
    model = tree.model
    bodies = [body for body in tree.bodies if foot in tree.ancestry(body)]
    geoms = np.flatnonzero(np.isin(model.geom_bodyid, bodies))
    colliding = geoms[(model.geom_contype[geoms] | model.geom_conaffinity[geoms]) != 0]
    chosen = colliding if len(colliding) else geoms
    return np.vstack([np.zeros((0, 3)), *(_outline(tree, int(geom)) for geom in chosen)])


def _lowest_points(points: np.ndarray, leg_length: float) -> np.ndarray:
    return points[points[:, 2] < points[:, 2].min(initial=np.inf) + CONTACT_TOLERANCE * leg_length]


def _area(points: np.ndarray) -> float:
    """Return the area of the points' convex hull, seen from above."""
    try:
        return ConvexHull(points[:, :2]).volume
    except (QhullError, ValueError):
        return 0.0


def _outline(tree: Tree, geom: int) -> np.ndarray:
    """Return points on a geom's surface that include its lowest ones."""
    model = tree.model
    kind, size = model.geom_type[geom], model.geom_size[geom]
    orientation = tree.rotation @ tree.data.geom_xmat[geom].reshape(3, 3)
    down = -orientation[2]  # in the geom's frame
    if kind == _GEOM.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        first = model.mesh_vertadr[mesh]
        local = model.mesh_vert[first : first + model.mesh_vertnum[mesh]]
    elif kind == _GEOM.mjGEOM_BOX:
        local = np.array(list(itertools.product([-1, 1], repeat=3))) * size
    elif kind == _GEOM.mjGEOM_CYLINDER:
        rim = size[0] * np.exp(2j * np.pi * np.arange(16) / 16)
        lowest_on_rim = size[0] * np.exp(1j * np.arctan2(down[1], down[0]))
        rim = rim if abs(down[2]) > 0.99 else [lowest_on_rim]
        local = np.array(
            [(point.real, point.imag, end) for point in rim for end in (-size[1], size[1])]
        )
    elif kind == _GEOM.mjGEOM_ELLIPSOID:
        local = (size**2 * down / np.linalg.norm(size * down))[None]
    else:  # a sphere or a capsule
        half_length = 0.0 if kind == _GEOM.mjGEOM_SPHERE else size[1]
        local = np.outer([-1, 1], [0, 0, half_length]) + size[0] * down
    return local @ orientation.T + tree.rotation @ tree.data.geom_xpos[geom]
