"""Rewrite an MJCF or a URDF as one document with absolute paths, which MuJoCo can compile."""

import contextlib
import copy
from enum import IntEnum
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree

import numpy as np

from .documents import Documents, existing_roots, find_file
from .syntax import Element

# These elements do not affect a robot's masses, joints or soles.
_UNNEEDED = (
    *("sensor", "contact", "visual", "statistic", "size", "custom", "deformable"),
    *("camera", "light", "texture", "skin", "hfield", "layer", "flexcomp", "composite"),
)
_INERTIA_KEYS = ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")
_SOURCE_FOLDER = "source folder"  # a temporary attribute: the folder of the file that has an asset


class Stripping(IntEnum):
    """How much is removed from a file so that MuJoCo accepts it. A level includes those before."""

    NONE = 0
    UNUSED = 1  # elements that walking never uses, options, and meshes that do not compile
    KEYFRAMES_AND_PLUGINS = 2


def flat_mjcf(documents: Documents, path: Path, scratch: Path, stripping: Stripping) -> Element:
    """Return an MJCF with its includes inlined. Attached models are written into `scratch`."""
    root = _inline_includes(documents, path, ())
    options = {key: value for part in root.iter("compiler") for key, value in part.attrib.items()}
    folder = options.get("meshdir", options.get("assetdir", "")).replace("\\", "/")
    for compiler in root.iter("compiler"):
        for key in ("meshdir", "assetdir", "strippath"):
            compiler.attrib.pop(key, None)
    for mesh in (mesh for mesh in root.iter("mesh") if mesh.get("file")):
        file = PureWindowsPath(mesh.attrib["file"])
        origin = Path(mesh.attrib.pop(_SOURCE_FOLDER))
        name = file.name if options.get("strippath") == "true" else mesh.attrib["file"]
        mesh.set("file", str(find_file(name, path.parent / folder, origin, origin / folder)))
    for model in root.iterfind("asset/model"):
        attached = flat_mjcf(
            documents | {path: None}, Path(model.attrib["file"]), scratch, stripping
        )
        model.set("file", str(scratch / f"{len(list(scratch.iterdir()))}.xml"))
        ElementTree.ElementTree(attached).write(model.attrib["file"], "utf-8")
    terrains = [terrain for terrain in root.iter("hfield") if terrain.get("file")]
    for terrain in terrains:
        origin = Path(terrain.attrib.pop(_SOURCE_FOLDER))
        terrain_file = find_file(
            terrain.attrib["file"], path.parent / folder, origin, origin / folder
        )
        terrain.set("file", str(terrain_file))
    has_files = all(Path(terrain.attrib["file"]).is_file() for terrain in terrains)
    drops_terrain = stripping >= Stripping.UNUSED or not has_files
    _remove(root, ("texture", "layer", "skin"))
    if drops_terrain:
        _remove(root, ("hfield",))
    for element in root.iter():
        for key in [key for key in element.attrib if key == "texture" or ":" in key]:
            del element.attrib[key]
        if drops_terrain and element.tag == "geom" and element.attrib.pop("hfield", ""):
            element.attrib |= {"type": "sphere", "size": "1e-6", "contype": "0", "conaffinity": "0"}
    if stripping >= Stripping.UNUSED:
        for option in root.iter(
            "option"
        ):  # any option may be what MuJoCo refused, so keep only one
            groups = option.get("actuatorgroupdisable")
            option[:] = []
            option.attrib = {} if groups is None else {"actuatorgroupdisable": groups}
        _remove(root, _UNNEEDED)
        _drop_repeated_geom_names(root)
    if stripping >= Stripping.KEYFRAMES_AND_PLUGINS:
        _remove(root, ("keyframe", "extension", "plugin"))
    return root


def _inline_includes(
    documents: Documents, path: Path, including_files: tuple[Path, ...]
) -> Element:
    if (original := documents[path]) is None or path in including_files:
        raise ValueError(f"{path.name} includes or attaches itself; remove that line")
    root = copy.deepcopy(original)
    for asset in (*root.iter("mesh"), *root.iter("hfield")):
        if asset.get("file"):
            asset.set(_SOURCE_FOLDER, str(path.parent))
    for parent in list(root.iter()):
        children: list[Element] = []
        for child in parent:
            if child.tag == "include":
                children += _inline_includes(
                    documents, Path(child.attrib["file"]), (*including_files, path)
                )
            else:
                children.append(child)
        parent[:] = children
    return root


def flat_urdf(original: Element, path: Path) -> Element:
    """Return a URDF that MuJoCo can read, with the paths of meshes in ROS packages resolved."""
    root = copy.deepcopy(original)
    compiler = original.find("mujoco/compiler")
    folder = "" if compiler is None else compiler.get("meshdir", "").replace("\\", "/")
    _remove(root, ("mujoco", "gazebo", "transmission", "ros2_control", *xacro_tags(root)))
    for mesh in root.iter("mesh"):
        parts = Path(mesh.get("filename", "").split("://")[-1].replace("\\", "/")).parts
        folders = (path.parent, path.parent / folder, *path.parents[1:3])
        candidates = [find_file(str(Path(*parts[k:])), *folders) for k in range(len(parts))]
        missing = path.parent.joinpath(*parts)
        mesh.set("filename", str(next((file for file in candidates if file.is_file()), missing)))
    for shape in (*root.iter("visual"), *root.iter("collision")):
        shape.attrib.pop("name", None)  # names are often repeated, and MuJoCo warns of each
    root.attrib = {"name": root.get("name", "robot")}
    options = {"discardvisual": "false", "fusestatic": "false", "strippath": "false"}
    ElementTree.SubElement(ElementTree.SubElement(root, "mujoco"), "compiler", options)
    return root


def speed_limits(documents: Documents) -> dict[str, float]:
    """Return the velocity limit [rad/s] of each joint for which a URDF states one."""
    speeds = {}
    for root in existing_roots(documents):
        for joint in root.iterfind("joint"):
            if (limit := joint.find("limit")) is not None:
                with contextlib.suppress(ValueError):
                    speeds[joint.get("name", "")] = float(limit.get("velocity", ""))
    return {name: speed for name, speed in speeds.items() if speed > 0}


def xacro_tags(root: Element) -> list[str]:
    return sorted({element.tag for element in root.iter() if element.tag.startswith("xacro:")})


def is_template(root: Element) -> bool:
    """Return whether a file has tags or values that xacro has yet to expand."""
    values = (value for element in root.iter() for value in element.attrib.values())
    return bool(xacro_tags(root)) or any("${" in value for value in values)


def unbalanced_links(root: Element) -> list[str]:
    """Return the links whose largest moment of inertia exceeds the sum of the other two.

    A negative mass or moment of inertia raises a ValueError.
    """
    names = []
    for link in (*root.iter("link"), *root.iter("body")):
        inertial = link.find("inertial")
        stated = None if inertial is None else _inertia(inertial)
        if stated is None:
            continue
        name = link.get("name", "with no name")
        mass, moments = stated
        if mass < 0 or moments[0] < -1e-9 * moments[2] - 1e-15:
            raise ValueError(
                f"the link {name} has a negative mass or moment of inertia ({mass:g} kg; "
                f"{', '.join(f'{moment:.3g}' for moment in moments)} kg·m²); "
                "correct its <inertial>"
            )
        if moments[0] + moments[1] < moments[2] * (1 - 1e-9):
            names.append(name)
    return names


def _inertia(inertial: Element) -> tuple[float, np.ndarray] | None:
    """Return the mass and the ascending principal moments, or None if they cannot be parsed.

    MuJoCo reports the error in that case.
    """
    tensor, mass = inertial.find("inertia"), inertial.find("mass")
    words = inertial.get("fullinertia", inertial.get("diaginertia", "")).split()
    words = words if tensor is None else [tensor.get(key, "0") for key in _INERTIA_KEYS]
    try:
        entries = np.array([*words, "0", "0", "0"][:6], float)
        moments = np.linalg.eigvalsh(entries[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])
        return float(inertial.get("mass", "0") if mass is None else mass.get("value", "0")), moments
    except (ValueError, IndexError):
        return None


def _remove(root: Element, tags: tuple[str, ...]) -> None:
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in tags]


def _drop_repeated_geom_names(root: Element) -> None:
    seen = set()
    for geom in root.iter("geom"):
        if geom.get("name") in seen:
            geom.attrib.pop("name", None)
        seen.add(geom.get("name"))
