"""A file's XML as a tree. MuJoCo decides what is well formed, and allows more than the standard."""

import html
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import mujoco

from ...common.files import decoded
from ...common.sizes import MAX_ROBOT_BYTES, MEGABYTE

Element = ElementTree.Element
TOO_LARGE = (
    f"its XML is too large: at most {MAX_ROBOT_BYTES // MEGABYTE} MB is read; "
    "give the robot's own file, with its meshes in files of their own"
)
DEEPEST = 500  # elements within each other, as in MuJoCo
_NAME = r"[\w:\x80-\U0010ffff][\w:.\-\x80-\U0010ffff]*+"
_ATTRIBUTE = rf"""\s*+({_NAME})\s*+=\s*+("[^"]*+"|'[^']*+')"""
_MARKUP = re.compile(
    r"<\?.*?\?>|<!--.*?-->|<!\[CDATA\[.*?\]\]>|<!.*?>"
    rf"|<\s*(?P<end>/?)(?P<tag>{_NAME})(?P<attributes>(?:{_ATTRIBUTE})*+)\s*(?P<empty>/?)>",
    re.DOTALL | re.ASCII,
)
_ENTITY = re.compile(r"&(?:lt|gt|amp|quot|apos|#\d+|#x[\da-fA-F]+);")


def parsed(file: Path) -> Element:
    """A file's root, with no comments, and with a prefix such as xacro: as part of its tag."""
    if file.read_bytes().startswith(b"PK") or file.suffix.lower() == ".mjb":
        raise ValueError(f"{file.name} is an archive or a compiled model; give its MJCF")
    text = decoded(file).partition("\0")[0]
    root = _as_mujoco_reads(text) if "<!ENTITY" not in text else None
    try:
        return _by_the_standard(text) if root is None else root
    except expat.ExpatError as error:
        if (root := _as_mujoco_reads(text)) is None:
            raise ValueError(
                f"{file.name} is truncated or is not XML ({error}); copy it again"
            ) from None
        return root


def _as_mujoco_reads(text: str) -> Element | None:
    """The first element, if MuJoCo's parser takes the text. What follows it is ignored."""
    try:  # an unknown root in front stops MuJoCo after the syntax, before it expands anything
        mujoco.MjSpec.from_string(
            re.sub(r"\A(\s*<\?.*?\?>)*+", r"\g<0><_/>", text, flags=re.DOTALL)
        )
    except ValueError as error:
        if "XML parse error" in str(error):
            return None
    open_elements = [Element("")]
    for found in (one for one in _MARKUP.finditer(text) if one["tag"]):
        if found["end"] and not found["empty"]:
            open_elements.pop()
        else:
            pairs = re.findall(_ATTRIBUTE, found["attributes"], re.ASCII)
            values = {key: _ENTITY.sub(_letter, value[1:-1]) for key, value in pairs}
            element = ElementTree.SubElement(open_elements[-1], found["tag"], values)
            open_elements += [] if found["empty"] else [element]
        if len(open_elements) <= 1:
            break
    return next(iter(open_elements[0]), None) if open_elements else None


def _letter(entity: re.Match[str]) -> str:
    return html.unescape(entity[0])


def _by_the_standard(text: str) -> Element:
    """The root of standard XML that MuJoCo refuses or misreads, such as one with entities."""
    builder, parser, size, depth = ElementTree.TreeBuilder(), expat.ParserCreate(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal size, depth
        size, depth = size + len(tag) + sum(map(len, attributes.values())), depth + 1
        if size > MAX_ROBOT_BYTES:
            raise ValueError(TOO_LARGE)
        if depth > DEEPEST:
            raise ValueError(f"its XML is nested over {DEEPEST} deep; give the file of a humanoid")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    loose = r"<!--(?:.*?-->|.*)|<\?xml(?:.*?\?>|.*)"
    text = re.sub(loose, lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)
    parser.Parse(re.sub(r"&(?!#?\w+;)", "&amp;", text), True)
    return builder.close()
