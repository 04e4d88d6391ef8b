"""What a humanoid looks like: its maker's shapes and meshes, or else a skeleton of its own size."""

import mujoco
import numpy as np

from ..looks import Looks, Mesh
from ..reader.build import Builder

BONE = 0.05  # its radius, as a share of h
METAL, DARK = (0.72, 0.74, 0.78, 1.0), (0.2, 0.22, 0.26, 1.0)
_SHAPE = mujoco.mjtGeom


def dress(builder: Builder) -> Looks:
    tree, model = builder.tree, builder.tree.model
    shown = (
        np.isin(model.geom_bodyid, tree.bodies)
        & (model.geom_group < 3)
        & (model.geom_type != _SHAPE.mjGEOM_PLANE)
    )
    # Beside a mesh, a shape that collides is only the mesh's stand-in.
    solid = (model.geom_contype | model.geom_conaffinity) != 0
    is_mesh = model.geom_type == _SHAPE.mjGEOM_MESH
    shown &= ~(solid & np.isin(model.geom_bodyid, model.geom_bodyid[shown & is_mesh & ~solid]))
    thighs = [tree.body_of(joint) for joint in builder.anatomy.legs[0][:4]]
    complete = np.isin(thighs, model.geom_bodyid[shown]).any() and (
        (shown & is_mesh).sum() > len(thighs) or not builder.anatomy.lacks_meshes
    )
    meshes = []
    for geom in np.flatnonzero(shown) if complete else ():
        link, material = builder.bodies[model.geom_bodyid[geom]], model.geom_matid[geom]
        colour = model.mat_rgba[material] if material >= 0 else model.geom_rgba[geom]
        turn = tree.turn @ tree.data.geom_xmat[geom].reshape(3, 3)
        place = builder.local(link, tree.turn @ tree.data.geom_xpos[geom])
        if is_mesh[geom]:
            mesh = model.mesh(model.geom_dataid[geom])
            faces = model.mesh_face[mesh.faceadr[0] :][: mesh.facenum[0]]
            meshes.append(
                (link.name, model.mesh_vert[mesh.vertadr[0] + faces] @ turn.T + place, colour[:3])
            )
        else:
            shape = link.add_geom(
                type=_SHAPE(model.geom_type[geom]), size=model.geom_size[geom], pos=place
            )
            shape.rgba = colour
            mujoco.mju_mat2Quat(shape.quat, turn.ravel())
    _add_skeleton(builder, group=3 if complete else 0)  # hidden, it still carries a fallen robot
    builder.spec.memory = -1
    ours = builder.spec.compile()
    return Looks(ours, tuple(Mesh(ours.body(name).id, *rest) for name, *rest in meshes))


def _add_skeleton(builder: Builder, group: int) -> None:
    """A bone from each body to the next, and for a heavy part the ellipsoid of its inertia."""
    tree, model, anatomy = builder.tree, builder.tree.model, builder.anatomy
    radius, feet = BONE * anatomy.height, [tree.body_of(leg[-1]) for leg in anatomy.legs]

    def start(body: int) -> np.ndarray:
        joints = [joint for joint in tree.joints if tree.body_of(joint) == body]
        return tree.anchor(joints[0]) if joints else tree.turn @ tree.data.xipos[body]

    look = {"rgba": METAL, "group": group}
    weighty = [
        body
        for body in tree.bodies
        if model.body_subtreemass[body] > 0.004 * model.body_subtreemass[tree.root]
    ]
    for body in (body for body in weighty if not set(feet) & set(tree.ancestry(body))):
        link, centre = builder.bodies[body], tree.turn @ tree.data.xipos[body]
        children = [child for child in weighty if model.body_parentid[child] == body]
        for end in [start(child) for child in children] or [2 * centre - start(body)]:
            if np.linalg.norm(end - start(body)) > 1e-3:
                ends = np.r_[builder.local(link, start(body)), builder.local(link, end)]
                link.add_geom(type=_SHAPE.mjGEOM_CAPSULE, size=(radius, 0, 0), fromto=ends, **look)
        if model.body_mass[body] > 0.1 * model.body_subtreemass[tree.root]:
            moments = model.body_inertia[body] / model.body_mass[body]
            size = np.sqrt(np.maximum(2.5 * (moments.sum() - 2 * moments), radius**2))
            shape = link.add_geom(
                type=_SHAPE.mjGEOM_ELLIPSOID, size=size, pos=builder.local(link, centre), **look
            )
            mujoco.mju_mat2Quat(
                shape.quat, (tree.turn @ tree.data.ximat[body].reshape(3, 3)).ravel()
            )
    for name in ("left_sole", "right_sole"):
        builder.spec.geom(name).group, builder.spec.geom(name).rgba = group, DARK
