"""One small humanoid, written as makers write theirs: in many equivalent ways, and with faults."""

import itertools
import struct
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)
SOLE, SOLE_AT = np.array([0.09, 0.03, 0.01]), np.array([0.03, 0.0, -0.04])


class Link(NamedTuple):
    name: str
    parent: str
    at: np.ndarray  # its joint, in the world
    axis: np.ndarray
    span: tuple[float, float]
    torque: float
    mass: float
    centre: np.ndarray  # from its joint
    slide: np.ndarray = 0 * Z  # by which its frame was moved along its axis


def links(legs=((0.0, 0.09), (0.0, -0.09)), without=(), toes=False):
    found = [Link("trunk", "", 0.7 * Z, Z, (0, 0), 0, 16.0, 0.15 * Z)]
    for k, (x, y) in enumerate(legs):
        parent = "trunk"
        for name, height, axis, span, torque, mass, drop in (
            ("yaw", 0.68, Z, (-1, 1), 60, 0.7, 0),
            ("roll", 0.66, X, (-0.6, 0.6), 80, 0.7, 0),
            ("thigh", 0.65, Y, (-2, 1.5), 80, 2.0, 0.12),
            ("shank", 0.35, Y, (-0.1, 2.4), 120, 1.4, 0.12),
            ("ankle", 0.05, Y, (-1.1, 0.8), 45, 0.1, 0),
            ("foot", 0.05, X, (-0.5, 0.5), 30, 0.5, 0.02),
        ):
            if name not in without:
                at = np.array([x, y, height])
                found.append(Link(f"{name}{k}", parent, at, axis, span, torque, mass, -drop * Z))
                parent = f"{name}{k}"
        if toes:
            at = np.array([x + 0.1, y, 0.02])
            found.append(Link(f"toe{k}", parent, at, Y, (-0.6, 0.6), 10, 1e-6, 0 * Z))
    for k, y in enumerate((0.18, -0.18)):
        found.append(Link(f"arm{k}", "trunk", y * Y + Z, Y, (-2, 2), 25, 2.0, -0.17 * Z))
    return found


def slid(tree, amounts):
    """The same robot, with these joints' frames moved along their axes."""
    moves = [amounts.get(link.name, 0.0) * link.axis for link in tree]
    return [
        link._replace(at=link.at + move, centre=link.centre - move, slide=move)
        for link, move in zip(tree, moves, strict=True)
    ]


def words(values):
    return " ".join(f"{value:.12g}" for value in np.ravel(values))


def inertia(link):
    return link.mass * (0.012 if link.name == "trunk" else 0.003)


def mjcf(
    tree=None,
    heading=0.0,
    motors="ctrlrange",
    sole="box",
    flipped=False,
    degrees=False,
    named=True,
    free=True,
    scale=1.0,
    strength=1.0,
    extra="",
    lying=0.0,
    joint="",
):
    tree, unit = tree or links(), 180 / np.pi if degrees else 1.0
    by_name, actuators, joints = {link.name: link for link in tree}, [], []

    def body(link):
        label = link.name if named else f"left_hand_{tree_index[link.name]}"
        place = scale * (link.at - (by_name[link.parent].at if link.parent else 0))
        turn = words(Rotation.from_euler("zx", [heading, lying]).as_quat(scalar_first=True))
        turn = "1 0 0 0" if link.parent else turn
        text = f'<body name="{label}" pos="{words(place)}" quat="{turn}">'
        text += f'<inertial mass="{link.mass}" pos="{words(scale * link.centre)}" '
        text += f'diaginertia="{words([inertia(link)] * 3)}"/>'
        if link.parent:
            way, most = -1 if flipped else 1, strength * link.torque
            limit = f'actuatorfrcrange="{-most} {most}"' if motors == "none" else ""
            text += f'<joint name="{label}" axis="{words(way * link.axis)}" {limit} {joint} '
            text += f'range="{words(unit * np.sort(way * np.array(link.span)))}"/>'
            joints.append(label)
            actuators.append(_ACTUATORS[motors].format(label, most, most / 50))
        elif free:
            text += "<freejoint/>"
        if link.name.startswith("foot"):
            text += f'<frame pos="{words(-link.slide)}">{_sole(sole, scale)}</frame>'
        children = [one for one in tree if one.parent == link.name]
        return text + "".join(map(body, children[:: -1 if flipped else 1])) + "</body>"

    tree_index = {link.name: k for k, link in enumerate(tree)}
    robot = body(tree[0])
    if motors == "tendons":
        fixed = '<fixed name="{0}"><joint joint="{0}" coef="2"/></fixed>'
        extra += f"<tendon>{''.join(map(fixed.format, joints))}</tendon>"
    return (
        f'<mujoco><compiler angle="{"degree" if degrees else "radian"}"/>'
        + '<asset><mesh name="sole" file="sole.stl"/></asset>' * (sole == "mesh")
        + f"<worldbody>{robot}</worldbody><actuator>{''.join(actuators)}</actuator>{extra}</mujoco>"
    )


_ACTUATORS = {
    "ctrlrange": '<motor joint="{0}" ctrlrange="-{1} {1}"/>',
    "geared": '<motor joint="{0}" gear="50" ctrlrange="-{2} {2}" forcerange="-999 999"/>',
    "servos": '<position joint="{0}" kp="300" ctrlrange="-1 1" forcerange="-{1} {1}"/>',
    "pairs": '<motor joint="{0}" gear="25" ctrlrange="-{2} {2}"/>' * 2,
    "tendons": '<motor tendon="{0}" gear="25" ctrlrange="-{2} {2}"/>',
    "none": "",
}
MOTORS, SOLES = list(_ACTUATORS), ["box", "spheres", "mesh"]


def _sole(kind, scale):
    if kind == "spheres":
        corners = [SOLE_AT + SOLE * (x, y, 0) for x in (-1, 1) for y in (-1, 1)]
        return "".join(
            f'<geom size="0.01" pos="{words(at)}" priority="1" friction="2"/>' for at in corners
        )
    shape = {"box": f'type="box" size="{words(scale * SOLE)}"', "point": 'size="0.01"'}
    shape["mesh"] = 'type="mesh" mesh="sole"'
    return f'<geom {shape[kind]} pos="{words(scale * SOLE_AT)}"/>'


def urdf():
    tree = links()
    by_name, text = {link.name: link for link in tree}, ""
    pairs = list(itertools.combinations_with_replacement("xyz", 2))
    for link in tree:
        moments = " ".join(f'i{a}{b}="{inertia(link) * (a == b)}"' for a, b in pairs)
        text += f'<link name="{link.name}"><inertial><origin xyz="{words(link.centre)}"/>'
        text += f'<mass value="{link.mass}"/><inertia {moments}/></inertial>'
        text += '<visual><geometry><mesh filename="package://gone/skin.dae"/></geometry></visual>'
        if link.name.startswith("foot"):
            text += f'<collision><origin xyz="{words(SOLE_AT)}"/>'
            text += f'<geometry><box size="{words(2 * SOLE)}"/></geometry></collision>'
        text += "</link>"
        if link.parent:
            text += f'<joint name="{link.name}" type="revolute"><parent link="{link.parent}"/>'
            text += f'<child link="{link.name}"/><axis xyz="{words(link.axis)}"/>'
            text += f'<origin xyz="{words(link.at - by_name[link.parent].at)}"/>'
            text += f'<limit lower="{link.span[0]}" upper="{link.span[1]}" '
            text += f'effort="{link.torque}" velocity="9"/></joint>'
    return f'<robot name="small">{text}</robot>'


def sole_stl():
    corners = np.array(list(itertools.product([-1, 1], repeat=3))) * SOLE
    quads = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    faces = [face for a, b, c, d in quads for face in ((a, b, c), (a, c, d))]
    rows = (struct.pack("<12fH", 0, 0, 0, *corners[list(face)].ravel(), 0) for face in faces)
    return bytes(80) + struct.pack("<I", len(faces)) + b"".join(rows)
