"""Our own model of a humanoid: its free joints, its welded masses, two soles and a floor.

Every frame is level and faces ahead in the pose in which the maker's robot was read. The maker's
floor, contact pairs and priorities would override the task's friction, so none is kept.
"""

import math
from typing import Any

import mujoco
import numpy as np

from ...common import checks
from ...control.whole_body.workspace import SITES
from .anatomy import Anatomy
from .motors import gears, motors_of

GRAVITY = 9.81
TIMESTEP = 0.002  # [s], for an h of `TIMESTEP_HEIGHT` or more; smaller robots move faster
TIMESTEP_HEIGHT = 0.55
LEAST_ARMATURE = 0.00075  # of m·h²: with less, a light foot chatters on the floor
SOLE_THICKNESS = 0.03  # of h
_OFF = mujoco.mjtDisableBit


class Builder:
    """Builds our model. `bodies` has our body for each of the maker's, and `origins` its place.

    The `whole` model has every joint with a motor. Unless it `stiffens`, armature is the file's.
    """

    def __init__(self, anatomy: Anatomy, whole: bool = False, stiffens: bool = True) -> None:
        self._torques = anatomy.torques | (anatomy.held if whole else {})
        self._stiffens = stiffens
        self.anatomy, self.tree, self.spec = anatomy, anatomy.tree, mujoco.MjSpec()
        self.bodies: dict[int, Any] = {}
        self.origins: dict[str, np.ndarray] = {}
        self.stiffened: list[str] = []  # the joints that have less armature than `LEAST_ARMATURE`
        self._set_options()
        self._add_links()
        self._add_masses()
        self._add_soles()

    def local(self, body: Any, place: np.ndarray) -> np.ndarray:
        return place - self.origins[body.name]

    def add_imu(self, name: str | None = None) -> None:
        """A site "imu", in the frame of the maker's site or link of this name, or of the root."""
        tree, model = self.tree, self.tree.model
        frames = {model.body(body).name: (body, tree.data.body(body)) for body in tree.bodies}
        for site in np.flatnonzero(np.isin(model.site_bodyid, tree.bodies)):
            frames[model.site(site).name] = (model.site_bodyid[site], tree.data.site(site))
        frames.pop("", None)
        named = model.body(tree.root).name if name is None else name
        body, frame = frames[checks.choice("site or link for imu", named, frames)]
        link = self.bodies[body]
        imu = link.add_site(name="imu", pos=self.local(link, tree.turn @ frame.xpos), group=5)
        mujoco.mju_mat2Quat(imu.quat, (tree.turn @ frame.xmat.reshape(3, 3)).ravel())

    def _set_options(self) -> None:
        spec, options = self.spec, self.spec.option
        spec.compiler.degree, spec.compiler.inertiafromgeom = False, False
        spec.compiler.balanceinertia, spec.memory = True, 2**18
        spec.compiler.boundmass, spec.compiler.boundinertia = 1e-6, 1e-10
        smaller = min(math.sqrt(self.anatomy.height / TIMESTEP_HEIGHT), 1.0)
        options.timestep, options.gravity = round(TIMESTEP * smaller, 4), (0, 0, -GRAVITY)
        # With MuJoCo's default cone and impratio, a foot creeps well inside the friction cone.
        options.cone, options.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 100
        options.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        options.disableflags = _OFF.mjDSBL_ISLAND.value | _OFF.mjDSBL_MIDPHASE.value
        spec.default.geom.contype = spec.default.geom.conaffinity = 0
        spec.worldbody.add_geom(
            name="floor", type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), group=3
        )

    def _add_links(self) -> None:
        """Add the left leg first, then the right, then the rest, as far as the tree allows."""
        tree, model, anatomy = self.tree, self.tree.model, self.anatomy
        free = list(self._torques)
        ends = [tree.body_of(joint) for joint in free] + tree.bodies
        for body in dict.fromkeys(one for end in ends for one in tree.ancestry(end)):
            joints = sorted(joint for joint in free if tree.body_of(joint) == body)
            parent = self.bodies.get(model.body_parentid[body], self.spec.worldbody)
            if not joints and body != tree.root:
                self.bodies[body] = parent
                continue
            floor = np.r_[anatomy.soles.mean(axis=0)[:2], anatomy.soles[0, 2]]
            origin = tree.anchor(joints[0]) if joints else tree.turn @ tree.data.xipos[body]
            place = self.local(parent, origin) if joints else origin - floor
            link = self.bodies[body] = parent.add_body(name=model.body(body).name, pos=place)
            self.origins[link.name] = origin
            if not joints:
                link.add_freejoint()
            for joint in joints:
                self._add_joint(link, joint)
        for joint in self.spec.worldbody.find_all("joint")[1:]:
            most = self._torques[model.joint(joint.name).id]
            motor = self.spec.add_actuator(
                name=joint.name, target=joint.name, ctrlrange=(-most, most)
            )
            motor.trntype = mujoco.mjtTrn.mjTRN_JOINT

    def _add_joint(self, link: Any, joint: int) -> None:
        """Add a joint with its damping, dry friction, spring and armature."""
        tree, model = self.tree, self.tree.model
        theirs, dof = model.joint(joint), model.jnt_dofadr[joint]
        armature, damping = (
            getattr(model, f"dof_{part}")[dof]
            + sum(
                getattr(model, f"actuator_{part}")[motor] * gears(model, motor)[joint] ** 2
                for motor in motors_of(model, joint)
            )
            for part in ("armature", "damping")
        )
        least = LEAST_ARMATURE * model.body_subtreemass[tree.root] * self.anatomy.height**2
        self.stiffened += [theirs.name] if armature < 0.99 * least else []
        ours = link.add_joint(
            name=theirs.name, pos=self.local(link, tree.anchor(joint)), axis=tree.axis(joint)
        )
        ours.type = mujoco.mjtJoint(theirs.type[0])
        ours.range = tree.range(joint)
        ours.armature = least if self._stiffens and theirs.name in self.stiffened else armature
        ours.frictionloss = theirs.frictionloss[0]
        ours.springref = (theirs.qpos_spring - tree.data.joint(joint).qpos)[0]
        # Both are polynomials, of which only the linear term is kept.
        ours.damping, ours.stiffness = [damping, 0, 0], [theirs.stiffness[0], 0, 0]

    def _add_masses(self) -> None:
        tree, model = self.tree, self.tree.model
        for link in self.spec.bodies[1:]:
            parts = [body for body in tree.bodies if self.bodies[body].name == link.name]
            masses, centres = model.body_mass[parts] + 1e-12, tree.data.xipos[parts] @ tree.turn.T
            centre = np.average(centres, axis=0, weights=masses)
            inertia = 1e-10 * np.eye(3)
            for body, mass, arm in zip(parts, masses, centres - centre, strict=True):
                turn = tree.turn @ tree.data.ximat[body].reshape(3, 3)
                inertia += turn * model.body_inertia[body] @ turn.T
                inertia += mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
            link.mass = masses.sum()
            link.ipos = self.local(link, centre)
            link.explicitinertial = True
            link.fullinertia = inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]

    def _add_soles(self) -> None:
        tree, anatomy, spec = self.tree, self.anatomy, self.spec
        half = np.r_[anatomy.sole_size, SOLE_THICKNESS * anatomy.height] / 2
        for name, leg, centre in zip(SITES, anatomy.legs, anatomy.soles, strict=False):
            foot = self.bodies[tree.body_of(leg[-1])]
            place = self.local(foot, centre)
            foot.add_site(name=name, pos=place, group=5)
            sole = foot.add_geom(name=name, type=mujoco.mjtGeom.mjGEOM_BOX, size=half, group=3)
            sole.pos = place + half * (0, 0, 1)
            pair = spec.add_pair(name=name, geomname1="floor", geomname2=name, condim=3)
            # A softer floor than five timesteps lets it fall, and a harder solimp lets it rattle.
            pair.solref, pair.solimp = (5 * spec.option.timestep, 1), (0.5, 0.5, 0.001, 0.5, 2)
        legs = {self.bodies[tree.body_of(joint)].name for leg in anatomy.legs for joint in leg}
        self.bodies[tree.body_of(anatomy.legs[0][0])].parent.add_site(name="pelvis", group=5)
        torso = max(
            (one for one in spec.bodies[1:] if one.name not in legs), key=lambda one: one.mass
        )
        torso.add_site(name="torso", pos=torso.ipos, group=5)
