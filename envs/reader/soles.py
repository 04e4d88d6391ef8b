"""A foot's sole: the footprint of its lowest collision points, whatever their shapes."""

import itertools

import mujoco
import numpy as np

from .limbs import Tree

# Shares of the leg's length.
FLAT = 0.005  # points this close to the lowest touch the floor
SHORTEST, NARROWEST = 0.08, 0.025
_SHAPE = mujoco.mjtGeom


def footprint(tree: Tree, foot: int, leg_length: float, lost: dict[str, list[str]]) -> np.ndarray:
    """The points of this foot that stand on the floor."""
    model, name = tree.model, tree.model.body(foot).name
    bodies = [body for body in tree.bodies if foot in tree.ancestry(body)]
    geoms = np.flatnonzero(np.isin(model.geom_bodyid, bodies))
    solid = geoms[(model.geom_contype[geoms] | model.geom_conaffinity[geoms]) != 0]
    for chosen in (one for one in (solid, geoms) if len(one)):  # a pair may have made it collide
        points = np.vstack([_outline(tree, int(geom)) for geom in chosen])
        points = points[points[:, 2] < points[:, 2].min() + FLAT * leg_length]
        spread = points[:, :2] - points[:, :2].mean(axis=0)
        width, length = np.sort(np.ptp(spread @ np.linalg.eigh(spread.T @ spread)[1], axis=0))
        if length > SHORTEST * leg_length and width > NARROWEST * leg_length:
            return points
        break
    remedy = "give sole_size and sole_offset in robot.toml"
    if meshes := [mesh for body in bodies for mesh in lost.get(model.body(body).name, [])]:
        raise ValueError(
            f"the mesh {meshes[0]} is missing or unreadable, and it was the only sole of {name}; "
            f"copy it (as binary STL or OBJ), or {remedy}"
        )
    raise ValueError(
        f"{name} is a point foot, or has no level sole in the file's pose. The controller needs "
        f"flat feet; add a box for each sole, or {remedy}"
    )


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
