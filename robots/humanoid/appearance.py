"""A humanoid's appearance: the manufacturer's shapes and meshes, or else a generated skeleton."""

import mujoco
import numpy as np

from ..looks import Looks, Mesh
from ..reader.build import Builder

CAPSULE_RADIUS = 0.05  # the radius of the skeleton's capsules, as a fraction of the CoM height
SKELETON_COLOUR = (0.72, 0.74, 0.78, 1.0)
SOLE_COLOUR = (0.2, 0.22, 0.26, 1.0)
HIDDEN_GROUP = 3  # MuJoCo does not draw geoms from this group on
# A body gets a capsule if its subtree has this fraction of the robot's mass, and an ellipsoid if
# the body alone has the second fraction.
CAPSULE_MASS, ELLIPSOID_MASS = 0.004, 0.1
_GEOM = mujoco.mjtGeom


def build_appearance(builder: Builder) -> Looks:
    """Add visible shapes to the builder's model, and return it compiled, with the meshes."""
    tree, model = builder.tree, builder.tree.model
    shown = (
        np.isin(model.geom_bodyid, tree.bodies)
        & (model.geom_group < HIDDEN_GROUP)
        & (model.geom_type != _GEOM.mjGEOM_PLANE)
    )
    # On a body with a visual mesh, collision shapes only approximate the mesh, so they are hidden.
    collides = (model.geom_contype | model.geom_conaffinity) != 0
    is_mesh = model.geom_type == _GEOM.mjGEOM_MESH
    shown &= ~(
        collides & np.isin(model.geom_bodyid, model.geom_bodyid[shown & is_mesh & ~collides])
    )
    thighs = [tree.body_of(joint) for joint in builder.anatomy.legs[0][:4]]
    has_visuals = np.isin(thighs, model.geom_bodyid[shown]).any() and (
        (shown & is_mesh).sum() > len(thighs) or not builder.anatomy.lacks_meshes
    )
    meshes = []
    for geom in np.flatnonzero(shown) if has_visuals else ():
        link = builder.bodies[model.geom_bodyid[geom]]
        material = model.geom_matid[geom]
        colour = model.mat_rgba[material] if material >= 0 else model.geom_rgba[geom]
        orientation = tree.rotation @ tree.data.geom_xmat[geom].reshape(3, 3)
        position = builder.local(link, tree.rotation @ tree.data.geom_xpos[geom])
        if is_mesh[geom]:
            mesh = model.mesh(model.geom_dataid[geom])
            faces = model.mesh_face[mesh.faceadr[0] :][: mesh.facenum[0]]
            triangles = model.mesh_vert[mesh.vertadr[0] + faces] @ orientation.T + position
            meshes.append((link.name, triangles, colour[:3]))
        else:
            shape = link.add_geom(
                type=_GEOM(model.geom_type[geom]), size=model.geom_size[geom], pos=position
            )
            shape.rgba = colour
            mujoco.mju_mat2Quat(shape.quat, orientation.ravel())
    # A hidden skeleton is still needed, because a fallen robot rests on it.
    _add_skeleton(builder, group=HIDDEN_GROUP if has_visuals else 0)
    builder.spec.memory = -1
    compiled = builder.spec.compile()
    return Looks(compiled, tuple(Mesh(compiled.body(name).id, *rest) for name, *rest in meshes))


def _add_skeleton(builder: Builder, group: int) -> None:
    """Add a capsule from each body to its children, and an inertia ellipsoid to heavy bodies."""
    tree, model, anatomy = builder.tree, builder.tree.model, builder.anatomy
    radius = CAPSULE_RADIUS * anatomy.height
    feet = [tree.body_of(leg[-1]) for leg in anatomy.legs]

    def origin(body: int) -> np.ndarray:
        joints = [joint for joint in tree.joints if tree.body_of(joint) == body]
        return tree.anchor(joints[0]) if joints else tree.rotation @ tree.data.xipos[body]

    style = {"rgba": SKELETON_COLOUR, "group": group}
    drawn_bodies = [
        body
        for body in tree.bodies
        if model.body_subtreemass[body] > CAPSULE_MASS * model.body_subtreemass[tree.root]
    ]
    for body in drawn_bodies:
        if set(feet) & set(tree.ancestry(body)):
            continue
        link = builder.bodies[body]
        centre = tree.rotation @ tree.data.xipos[body]
        children = [child for child in drawn_bodies if model.body_parentid[child] == body]
        for end in [origin(child) for child in children] or [2 * centre - origin(body)]:
            if np.linalg.norm(end - origin(body)) > 1e-3:
                ends = np.r_[builder.local(link, origin(body)), builder.local(link, end)]
                link.add_geom(type=_GEOM.mjGEOM_CAPSULE, size=(radius, 0, 0), fromto=ends, **style)
        if model.body_mass[body] > ELLIPSOID_MASS * model.body_subtreemass[tree.root]:
            moments = model.body_inertia[body] / model.body_mass[body]
            size = np.sqrt(np.maximum(2.5 * (moments.sum() - 2 * moments), radius**2))
            shape = link.add_geom(
                type=_GEOM.mjGEOM_ELLIPSOID, size=size, pos=builder.local(link, centre), **style
            )
            mujoco.mju_mat2Quat(
                shape.quat, (tree.rotation @ tree.data.ximat[body].reshape(3, 3)).ravel()
            )
    for name in ("left_sole", "right_sole"):
        builder.spec.geom(name).group, builder.spec.geom(name).rgba = group, SOLE_COLOUR
