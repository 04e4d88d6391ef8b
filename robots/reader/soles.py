"""A foot's sole: the footprint of its lowest collision points, whatever their shapes."""

import itertools
import math

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .limbs import Tree

# Shares of the leg's length.
FLAT = 0.005  # points this close to the lowest touch the floor
SHORTEST, NARROWEST = 0.08, 0.025
SAME_PLACE = 0.001

MOST_TILT = math.radians(15)
LARGER = 1.5  # a tilted face with this many times the area that touches the floor is the sole
FACES = 8  # the largest are looked at
MIRROR = np.array([[1, 1, 1], [1, -1, 1]])  # of the left and the right side
_SHAPE = mujoco.mjtGeom


def footprint(tree: Tree, foot: int, leg_length: float, lost: dict[str, list[str]]) -> np.ndarray:
    """The points of this foot that stand on the floor."""
    points, name = _lowest(_points(tree, foot), leg_length), tree.model.body(foot).name
    if len(points):
        spread = points[:, :2] - points[:, :2].mean(axis=0)
        width, length = np.sort(np.ptp(spread @ np.linalg.eigh(spread.T @ spread)[1], axis=0))
        if length > SHORTEST * leg_length and width > NARROWEST * leg_length:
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
    """Turn the ankle until a tilted sole lies flat. Returns that tilt [rad]; 0 if it is level."""
    foot = tree.body_of(leg[-1])
    points = _points(tree, foot)
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):
        return 0.0
    corners = points[hull.simplices]
    sizes = np.linalg.norm(
        np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1
    )
    planes = hull.equations[np.argsort(-sizes)]
    down = planes[planes[:, 2] < -math.cos(MOST_TILT)]
    areas = [
        _area(points[points @ plane[:3] + plane[3] > -1e-6 * leg_length]) for plane in down[:FACES]
    ]
    if not areas or max(areas) < LARGER * _area(_lowest(points, leg_length)) + 1e-9:
        return 0.0
    normal = down[np.argmax(areas), :3]
    own = tree.data.xmat[foot].reshape(3, 3).T @ tree.turn.T @ normal
    for _ in range(4):  # Newton's method, on the last two joints
        now = tree.turn @ tree.data.xmat[foot].reshape(3, 3) @ own
        slopes = np.array([np.cross(tree.axis(joint), now)[:2] for joint in leg[-2:]]).T
        tree.data.qpos[tree.model.jnt_qposadr[leg[-2:]]] -= np.linalg.lstsq(slopes, now[:2])[0]
        tree.update()
    return math.acos(-normal[2])


def measure_soles(
    tree: Tree, legs: list[list[int]], ankles: np.ndarray, length: float, lost: dict[str, list[str]]
) -> tuple[list[float], list[float]]:
    """The size of what both feet cover, and its centre from the left one of the `ankles`."""
    prints = [footprint(tree, tree.body_of(leg[-1]), length, lost) for leg in legs]
    prints = [(points - at) * way for points, at, way in zip(prints, ankles, MIRROR, strict=True)]
    low = np.max([points.min(axis=0) for points in prints], axis=0)
    high = np.min([points.max(axis=0) for points in prints], axis=0)
    if (high - low)[:2].min() <= 0:
        raise ValueError(
            "its two soles are not mirror images; give sole_size and sole_offset in robot.toml"
        )
    return (high - low)[:2].round(4).tolist(), np.r_[(low + high)[:2] / 2, low[2]].round(4).tolist()


def ankles_of(tree: Tree, legs: list[list[int]], length: float) -> np.ndarray:
    """The frame of the left leg's last joint, and its mirror image on the right leg."""
    frames, pivots = (
        np.array([place(leg[-1]) for leg in legs]) for place in (tree.anchor, tree.pivot)
    )
    mirrored = pivots + MIRROR * (frames[0] - pivots[0])
    return frames if np.abs(mirrored - frames).max() < SAME_PLACE * length else mirrored


def _points(tree: Tree, foot: int) -> np.ndarray:
    """The outlines of a foot's shapes that collide, or else of all: a pair may name those."""
    model = tree.model
    bodies = [body for body in tree.bodies if foot in tree.ancestry(body)]
    geoms = np.flatnonzero(np.isin(model.geom_bodyid, bodies))
    solid = geoms[(model.geom_contype[geoms] | model.geom_conaffinity[geoms]) != 0]
    chosen = solid if len(solid) else geoms
    return np.vstack([np.zeros((0, 3)), *(_outline(tree, int(geom)) for geom in chosen)])


def _lowest(points: np.ndarray, leg_length: float) -> np.ndarray:
    return points[points[:, 2] < points[:, 2].min(initial=np.inf) + FLAT * leg_length]


def _area(points: np.ndarray) -> float:
    """The area within these points' outline, seen from above."""
    try:
        return ConvexHull(points[:, :2]).volume
    except (QhullError, ValueError):
        return 0.0


def _outline(tree: Tree, geom: int) -> np.ndarray:
    """Points among which a geom has its lowest."""
    model = tree.model
    kind, size = model.geom_type[geom], model.geom_size[geom]
    turn = tree.turn @ tree.data.geom_xmat[geom].reshape(3, 3)
    down = -turn[2]  # in the geom's frame
    if kind == _SHAPE.mjGEOM_MESH:
        first = model.mesh_vertadr[mesh := model.geom_dataid[geom]]
        local = model.mesh_vert[first : first + model.mesh_vertnum[mesh]]
    elif kind == _SHAPE.mjGEOM_BOX:
        local = np.array(list(itertools.product([-1, 1], repeat=3))) * size
    elif kind == _SHAPE.mjGEOM_CYLINDER:
        rim = size[0] * np.exp(2j * np.pi * np.arange(16) / 16)
        across = size[0] * np.exp(1j * np.arctan2(down[1], down[0]))
        rim = rim if abs(down[2]) > 0.99 else [across]
        local = np.array([(at.real, at.imag, end) for at in rim for end in (-size[1], size[1])])
    elif kind == _SHAPE.mjGEOM_ELLIPSOID:
        local = (size**2 * down / np.linalg.norm(size * down))[None]
    else:  # a sphere or a capsule
        local = np.outer([-1, 1], [0, 0, size[1] * (kind != _SHAPE.mjGEOM_SPHERE)]) + size[0] * down
    return local @ turn.T + tree.turn @ tree.data.geom_xpos[geom]
