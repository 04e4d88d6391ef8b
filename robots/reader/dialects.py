"""An MJCF or a URDF, rewritten as one document whose paths do not depend on where it lies."""

import contextlib
import copy
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree

import numpy as np

from .documents import Documents, find_file
from .syntax import Element

# Nothing in these changes a robot's masses, joints or soles.
_UNNEEDED = (
    *("sensor", "contact", "visual", "statistic", "size", "custom", "deformable"),
    *("camera", "light", "texture", "skin", "hfield", "layer", "flexcomp", "composite"),
)
_DISABLED = "actuatorgroupdisable"
_PAIRS = ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")


def flat_mjcf(documents: Documents, path: Path, scratch: Path, bare: int) -> Element:
    """An MJCF with its includes in place. The models that it attaches go into `scratch`.

    From a `bare` of 1 on, what we never use is left out; at 2, the keyframes and the plugins too.
    """
    root = _included(documents, path, ())
    options = {key: one for part in root.iter("compiler") for key, one in part.attrib.items()}
    folder = options.get("meshdir", options.get("assetdir", "")).replace("\\", "/")
    for compiler in root.iter("compiler"):
        for key in ("meshdir", "assetdir", "strippath"):
            compiler.attrib.pop(key, None)
    for mesh in (mesh for mesh in root.iter("mesh") if mesh.get("file")):
        file, home = PureWindowsPath(mesh.attrib["file"]), Path(mesh.attrib.pop(_HOME))
        name = file.name if options.get("strippath") == "true" else mesh.attrib["file"]
        mesh.set("name", mesh.get("name") or file.stem)
        mesh.set("file", str(find_file(name, path.parent / folder, home, home / folder)))
    for model in root.iterfind("asset/model"):
        attached = flat_mjcf(documents | {path: None}, Path(model.attrib["file"]), scratch, bare)
        model.set("file", str(scratch / f"{len(list(scratch.iterdir()))}.xml"))
        ElementTree.ElementTree(attached).write(model.attrib["file"], "utf-8")
    terrains = [terrain for terrain in root.iter("hfield") if terrain.get("file")]
    for terrain in terrains:
        home = Path(terrain.attrib.pop(_HOME))
        found = find_file(terrain.attrib["file"], path.parent / folder, home, home / folder)
        terrain.set("file", str(found))
    drops_terrain = bare or not all(Path(terrain.attrib["file"]).is_file() for terrain in terrains)
    _remove(root, ("texture", "layer", "skin", *(["hfield"] if drops_terrain else [])))
    for element in root.iter():
        for key in [key for key in element.attrib if key == "texture" or ":" in key]:
            del element.attrib[key]
        if drops_terrain and element.tag == "geom" and element.attrib.pop("hfield", ""):
            element.attrib |= {"type": "sphere", "size": "1e-6", "contype": "0", "conaffinity": "0"}
    if bare:
        for option in root.iter("option"):  # all but this may be what MuJoCo refuses
            option[:], option.attrib = [], {k: v for k, v in option.items() if k == _DISABLED}
        _remove(root, _UNNEEDED + ("keyframe", "extension", "plugin") * (bare > 1))
        _name_once(root, ("geom",))
    return root


_HOME = "our home"  # an asset's attribute: the folder of the file that it stands in


def _included(documents: Documents, path: Path, above: tuple[Path, ...]) -> Element:
    if (original := documents[path]) is None or path in above:
        raise ValueError(f"{path.name} includes or attaches itself; remove that line")
    root = copy.deepcopy(original)
    for asset in (*root.iter("mesh"), *root.iter("hfield")):
        if asset.get("file"):
            asset.set(_HOME, str(path.parent))
    for parent in list(root.iter()):
        parent[:] = [
            part
            for child in parent
            for part in (
                _included(documents, Path(child.attrib["file"]), (*above, path))
                if child.tag == "include"
                else [child]
            )
        ]
    return root


def flat_urdf(original: Element, path: Path) -> Element:
    """A URDF as MuJoCo reads it. Only <inertial> gives mass, and meshes may be in ROS packages."""
    root, compiler = copy.deepcopy(original), original.find("mujoco/compiler")
    folder = "" if compiler is None else compiler.get("meshdir", "").replace("\\", "/")
    _remove(root, ("mujoco", "gazebo", "transmission", "ros2_control", *xacro_tags(root)))
    for mesh in root.iter("mesh"):
        parts = Path(mesh.get("filename", "").split("://")[-1].replace("\\", "/")).parts
        homes = (path.parent, path.parent / folder, *path.parents[1:3])
        places = [find_file(str(Path(*parts[k:])), *homes) for k in range(len(parts))]
        missing = path.parent.joinpath(*parts)
        mesh.set("filename", str(next((one for one in places if one.is_file()), missing)))
    for shape in (*root.iter("visual"), *root.iter("collision")):
        shape.attrib.pop("name", None)  # makers repeat them, and MuJoCo warns of each
    root.attrib = {"name": root.get("name", "robot")}
    options = {"discardvisual": "false", "fusestatic": "false", "strippath": "false"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return root


def speed_limits(documents: Documents) -> dict[str, float]:
    """The fastest rate [rad/s] of each joint, where a URDF states one."""
    found = {}
    for joint in (one for root in documents.values() for one in ([] if root is None else root)):
        if joint.tag == "joint" and (limit := joint.find("limit")) is not None:
            with contextlib.suppress(ValueError):
                found[joint.get("name", "")] = float(limit.get("velocity", ""))
    return {name: speed for name, speed in found.items() if speed > 0}


def xacro_tags(root: Element) -> list[str]:
    return sorted({element.tag for element in root.iter() if element.tag.startswith("xacro:")})


def is_template(root: Element) -> bool:
    """Whether a file has tags or values that xacro has yet to expand."""
    values = (value for element in root.iter() for value in element.attrib.values())
    return bool(xacro_tags(root)) or any("${" in value for value in values)


def unbalanced_links(root: Element) -> list[str]:
    """The links whose largest moment of inertia exceeds the others' sum. A negative one raises."""
    names = []
    for link in (*root.iter("link"), *root.iter("body")):
        if (inertial := link.find("inertial")) is None or (stated := _inertia(inertial)) is None:
            continue
        name, (mass, moments) = link.get("name", "with no name"), stated
        if mass < 0 or moments[0] < -1e-9 * moments[2] - 1e-15:
            raise ValueError(
                f"the link {name} has a negative mass or moment of inertia ({mass:g} kg; "
                f"{', '.join(f'{one:.3g}' for one in moments)} kg·m²), which no body can have; "
                "correct its <inertial>"
            )
        names += [name] * bool(moments[0] + moments[1] < moments[2] * (1 - 1e-9))
    return names


def _inertia(inertial: Element) -> tuple[float, np.ndarray] | None:
    """The mass and the principal moments, least first; None if MuJoCo will say what is wrong."""
    tensor, mass = inertial.find("inertia"), inertial.find("mass")
    words = inertial.get("fullinertia", inertial.get("diaginertia", "")).split()
    words = words if tensor is None else [tensor.get(key, "0") for key in _PAIRS]
    try:
        entries = np.array([*words, "0", "0", "0"][:6], float)
        moments = np.linalg.eigvalsh(entries[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
        return float(inertial.get("mass", "0") if mass is None else mass.get("value", "0")), moments
    except (ValueError, IndexError):
        return None


def _remove(root: Element, tags: tuple[str, ...]) -> None:
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in tags]


def _name_once(root: Element, tags: tuple[str, ...]) -> None:
    seen = set()
    for element in (element for element in root.iter() if element.tag in tags):
        if element.get("name") in seen:
            element.attrib.pop("name", None)
        seen.add(element.get("name"))
