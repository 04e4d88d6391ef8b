"""A robot's XML as its maker wrote it: any encoding, loose comments, and Windows' paths."""

import codecs
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from ...common.sizes import MAX_BODIES, MAX_ROBOT_BYTES, MEGABYTE

Element = ElementTree.Element


def read_xml(path: Path) -> dict[Path, Element | None]:
    """The file, and all that it includes or attaches; None for one that is missing."""
    found: dict[Path, Element | None] = {}
    pending, size, bodies = [(path, path.parent)], 0, 0
    while pending:
        file, home = pending.pop()
        if file in found:
            continue
        found[file] = None
        if not file.is_file():
            continue
        if (size := size + file.stat().st_size) > MAX_ROBOT_BYTES:
            raise ValueError(
                f"its XML is too large: at most {MAX_ROBOT_BYTES // MEGABYTE} MB is read; "
                "give the robot's own file, with its meshes in files of their own"
            )
        root = found[file] = _parsed(file)
        if (bodies := bodies + len([*root.iter("body"), *root.iter("link")])) > MAX_BODIES:
            raise ValueError(
                f"it has more than {MAX_BODIES} bodies; give the file of the robot alone"
            )
        for link in (*root.iter("include"), *root.iterfind("asset/model")):
            if root.tag != "robot":  # a URDF's includes are Gazebo's
                place = find_file(link.get("file", ""), home, file.parent)
                link.set("file", str(place))
                pending.append((place, home if link.tag == "include" else place.parent))
    return found


def find_file(name: str, *folders: Path) -> Path:
    """A file in the first folder that has it, in any case of letters; or where it should be."""
    places = [(folder / name.replace("\\", "/")).resolve() for folder in folders]
    found = [place for place in (*places, *map(_in_any_case, places)) if place.is_file()]
    return (found or places)[0]


def _in_any_case(place: Path) -> Path:
    if place.exists() or place == place.parent:
        return place
    folder = _in_any_case(place.parent)
    try:
        return next(one for one in folder.iterdir() if one.name.lower() == place.name.lower())
    except (OSError, StopIteration):
        return place


def _parsed(file: Path) -> Element:
    """A file's root, with no comments, and with a prefix such as xacro: as part of its tag."""
    text = re.sub(
        r"<!--.*?-->|<\?xml.*?\?>", _line_ends, _decoded(file.read_bytes()), flags=re.DOTALL
    )
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(re.sub(r"&(?!#?\w+;)", "&amp;", text), True)
    except (expat.ExpatError, ValueError) as error:
        raise ValueError(
            f"{file.name} is truncated or is not XML ({error}); copy it again"
        ) from None
    return builder.close()


def _line_ends(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
