"""Build a simplified model of a humanoid: its free joints, welded masses, two soles and a floor.

In the pose in which the manufacturer's model was read, every frame is level and faces forward. The
manufacturer's floor, contact pairs and priorities would override the task's friction, so none is
kept.
"""

import math
from typing import Any

import mujoco
import numpy as np

from ...common import checks
from ...control.whole_body.workspace import SITES
from .anatomy import Anatomy
from .changes import GRAVITY
from .motors import gears, motors_of

# A robot whose CoM height h is below `TIMESTEP_HEIGHT` needs a shorter timestep than this.
TIMESTEP = 0.002  # [s]
TIMESTEP_HEIGHT = 0.55  # [m]
MIN_ARMATURE = 0.00075  # in units of mass·h². With less, a light foot chatters on the floor
SOLE_THICKNESS = 0.03  # as a fraction of h
_DISABLE = mujoco.mjtDisableBit


class Builder:
    """Builds the simplified model in `spec`.

    `bodies` maps each of the manufacturer's bodies to the link that it becomes part of, and
    `origins` holds each link's position by its name. With `whole`, every actuated joint is kept.
    With `add_armature`, armature is raised to `MIN_ARMATURE`.
    """

    def __init__(self, anatomy: Anatomy, whole: bool = False, add_armature: bool = True) -> None:
        self._torques = anatomy.torques | (anatomy.held if whole else {})
        self._raise_armature = add_armature
        self.anatomy = anatomy
        self.tree = anatomy.tree
        self.spec = mujoco.MjSpec()
        self.bodies: dict[int, Any] = {}
        self.origins: dict[str, np.ndarray] = {}
        self.low_armature_joints: list[str] = []  # the joints whose armature is too low
        self._set_options()
        self._add_links()
        self._add_masses()
        self._add_soles()

    def local(self, body: Any, position: np.ndarray) -> np.ndarray:
        return position - self.origins[body.name]

    def add_imu(self, name: str | None = None) -> None:
        """Add a site "imu" in the frame of the named site or link, by default the root link."""
        tree, model = self.tree, self.tree.model
        frames = {model.body(body).name: (body, tree.data.body(body)) for body in tree.bodies}
        for site in np.flatnonzero(np.isin(model.site_bodyid, tree.bodies)):
            frames[model.site(site).name] = (model.site_bodyid[site], tree.data.site(site))
        frames.pop("", None)
        named = model.body(tree.root).name if name is None else name
        body, frame = frames[checks.choice("site or link for imu", named, frames)]
        link = self.bodies[body]
        imu = link.add_site(name="imu", pos=self.local(link, tree.rotation @ frame.xpos), group=5)
        mujoco.mju_mat2Quat(imu.quat, (tree.rotation @ frame.xmat.reshape(3, 3)).ravel())

    def _set_options(self) -> None:
        spec, options = self.spec, self.spec.option
        spec.compiler.degree, spec.compiler.inertiafromgeom = False, False
        spec.compiler.balanceinertia = True
        spec.memory = 2**18
        spec.compiler.boundmass, spec.compiler.boundinertia = 1e-6, 1e-10
        time_scale = min(math.sqrt(self.anatomy.height / TIMESTEP_HEIGHT), 1.0)
        options.timestep = round(TIMESTEP * time_scale, 4)
        options.gravity = (0, 0, -GRAVITY)
        # With MuJoCo's default cone and impratio, a foot creeps well inside the friction cone.
        options.cone, options.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        options.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        options.disableflags = _DISABLE.mjDSBL_ISLAND.value | _DISABLE.mjDSBL_MIDPHASE.value
        spec.default.geom.contype = spec.default.geom.conaffinity = 0
        spec.worldbody.add_geom(
            name="floor", type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), group=3
        )

    def _add_links(self) -> None:
        """Add the links and motors: the left leg, the right leg, and then the rest of the tree."""
        tree, model, anatomy = self.tree, self.tree.model, self.anatomy
        free = list(self._torques)
        ends = [tree.body_of(joint) for joint in free] + tree.bodies
        for body in dict.fromkeys(ancestor for end in ends for ancestor in tree.ancestry(end)):
            joints = sorted(joint for joint in free if tree.body_of(joint) == body)
            parent = self.bodies.get(model.body_parentid[body], self.spec.worldbody)
            if not joints and body != tree.root:
                self.bodies[body] = parent
                continue
            floor = np.r_[anatomy.soles.mean(axis=0)[:2], anatomy.soles[0, 2]]
            origin = tree.anchor(joints[0]) if joints else tree.rotation @ tree.data.xipos[body]
            position = self.local(parent, origin) if joints else origin - floor
            link = self.bodies[body] = parent.add_body(name=model.body(body).name, pos=position)
            self.origins[link.name] = origin
            if not joints:
                link.add_freejoint()
            for joint in joints:
                self._add_joint(link, joint)
        for joint in self.spec.worldbody.find_all("joint")[1:]:
            max_torque = self._torques[model.joint(joint.name).id]
            motor = self.spec.add_actuator(
                name=joint.name, target=joint.name, ctrlrange=(-max_torque, max_torque)
            )
            motor.trntype = mujoco.mjtTrn.mjTRN_JOINT

    def _add_joint(self, link: Any, joint: int) -> None:
        """Add a joint with its damping, dry friction, spring and armature."""
        tree, model = self.tree, self.tree.model
        original = model.joint(joint)
        dof = model.jnt_dofadr[joint]
        armature, damping = (
            getattr(model, f"dof_{field}")[dof]
            + sum(
                getattr(model, f"actuator_{field}")[motor] * gears(model, motor)[joint] ** 2
                for motor in motors_of(model, joint)
            )
            for field in ("armature", "damping")
        )
        min_armature = MIN_ARMATURE * model.body_subtreemass[tree.root] * self.anatomy.height**2
        if armature < 0.99 * min_armature:
            self.low_armature_joints.append(original.name)
        added = link.add_joint(
            name=original.name, pos=self.local(link, tree.anchor(joint)), axis=tree.axis(joint)
        )
        added.type = mujoco.mjtJoint(original.type[0])
        added.range = tree.range(joint)
        added.armature = (
            min_armature
            if self._raise_armature and original.name in self.low_armature_joints
            else armature
        )
        added.frictionloss = original.frictionloss[0]
        added.springref = (original.qpos_spring - tree.data.joint(joint).qpos)[0]
        # Damping and stiffness are polynomials, of which only the linear term is kept.
        added.damping, added.stiffness = [damping, 0, 0], [original.stiffness[0], 0, 0]

    def _add_masses(self) -> None:
        """Give each link the combined mass and inertia of the bodies that are welded into it."""
        tree, model = self.tree, self.tree.model
        for link in self.spec.bodies[1:]:
            welded = [body for body in tree.bodies if self.bodies[body].name == link.name]
            masses = model.body_mass[welded] + 1e-12
            centres = tree.data.xipos[welded] @ tree.rotation.T
            centre = np.average(centres, axis=0, weights=masses)
            inertia = 1e-10 * np.eye(3)
            for body, mass, arm in zip(welded, masses, centres - centre, strict=True):
                orientation = tree.rotation @ tree.data.ximat[body].reshape(3, 3)
                inertia += orientation * model.body_inertia[body] @ orientation.T
                inertia += mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
            link.mass = masses.sum()
            link.ipos = self.local(link, centre)
            link.explicitinertial = True
            link.fullinertia = inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]

    def _add_soles(self) -> None:
        tree, anatomy, spec = self.tree, self.anatomy, self.spec
        half_size = np.r_[anatomy.sole_size, SOLE_THICKNESS * anatomy.height] / 2
        for name, leg, centre in zip(SITES, anatomy.legs, anatomy.soles, strict=False):
            foot = self.bodies[tree.body_of(leg[-1])]
            position = self.local(foot, centre)
            foot.add_site(name=name, pos=position, group=5)
            sole = foot.add_geom(name=name, type=mujoco.mjtGeom.mjGEOM_BOX, size=half_size, group=3)
            sole.pos = position + half_size * (0, 0, 1)
            pair = spec.add_pair(name=name, geomname1="floor", geomname2=name, condim=3)
            # With a longer time constant the robot falls, and with a harder solimp its feet rattle.
            pair.solref, pair.solimp = (5 * spec.option.timestep, 1), (0.5, 0.5, 0.001, 0.5, 2)
        legs = {self.bodies[tree.body_of(joint)].name for leg in anatomy.legs for joint in leg}
        self.bodies[tree.body_of(anatomy.legs[0][0])].parent.add_site(name="pelvis", group=5)
        torso = max(
            (link for link in spec.bodies[1:] if link.name not in legs), key=lambda link: link.mass
        )
        torso.add_site(name="torso", pos=torso.ipos, group=5)
