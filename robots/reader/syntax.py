"""Parse XML as leniently as MuJoCo, which accepts more than the XML standard allows."""

import html
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import mujoco

from ...common.files import decoded
from ...common.sizes import MAX_ROBOT_BYTES, MEGABYTE

Element = ElementTree.Element
TOO_LARGE_MESSAGE = (
    f"its XML is too large: at most {MAX_ROBOT_BYTES // MEGABYTE} MB is read; "
    "give the robot's own file, with its meshes in files of their own"
)
MAX_DEPTH = 500  # the deepest nesting of elements that MuJoCo allows
_NAME = r"[\w:\x80-\U0010ffff][\w:.\-\x80-\U0010ffff]*+"
_ATTRIBUTE = rf"""\s*+({_NAME})\s*+=\s*+("[^"]*+"|'[^']*+')"""
_MARKUP = re.compile(
    r"<\?.*?\?>|<!--.*?-->|<!\[CDATA\[.*?\]\]>|<!.*?>"
    rf"|<\s*(?P<end>/?)(?P<tag>{_NAME})(?P<attributes>(?:{_ATTRIBUTE})*+)\s*(?P<empty>/?)>",
    re.DOTALL | re.ASCII,
)
_ENTITY = re.compile(r"&(?:lt|gt|amp|quot|apos|#\d+|#x[\da-fA-F]+);")


def parse_xml(file: Path) -> Element:
    """Return a file's root element. Comments are dropped, and tags keep namespace prefixes."""
    if file.read_bytes().startswith(b"PK") or file.suffix.lower() == ".mjb":
        raise ValueError(f"{file.name} is an archive or a compiled model; give its MJCF")
    text = decoded(file).partition("\0")[0]
    root = _parse_like_mujoco(text) if "<!ENTITY" not in text else None
    try:
        return _parse_standard_xml(text) if root is None else root
    except expat.ExpatError as error:
        if (root := _parse_like_mujoco(text)) is None:
            raise ValueError(
                f"{file.name} is truncated or is not XML ({error}); copy it again"
            ) from None
        return root


def _parse_like_mujoco(text: str) -> Element | None:
    """Return the first element, ignoring what follows it, or None if MuJoCo's parser fails."""
    try:  # with an unknown root in front, MuJoCo checks the syntax and expands nothing
        mujoco.MjSpec.from_string(
            re.sub(r"\A(\s*<\?.*?\?>)*+", r"\g<0><_/>", text, flags=re.DOTALL)
        )
    except ValueError as error:
        if "XML parse error" in str(error):
            return None
    open_elements = [Element("")]
    for markup in _MARKUP.finditer(text):
        if not markup["tag"]:
            continue
        if markup["end"] and not markup["empty"]:
            open_elements.pop()
        else:
            pairs = re.findall(_ATTRIBUTE, markup["attributes"], re.ASCII)
            values = {key: _ENTITY.sub(_unescape, value[1:-1]) for key, value in pairs}
            element = ElementTree.SubElement(open_elements[-1], markup["tag"], values)
            if not markup["empty"]:
                open_elements.append(element)
        if len(open_elements) <= 1:
            break
    return next(iter(open_elements[0]), None) if open_elements else None


def _unescape(entity: re.Match[str]) -> str:
    return html.unescape(entity[0])


def _parse_standard_xml(text: str) -> Element:
    """Parse standard XML that MuJoCo refuses or misreads, such as a text with entities."""
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate()
    size = 0
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal size, depth
        size = size + len(tag) + sum(map(len, attributes.values()))
        depth = depth + 1
        if size > MAX_ROBOT_BYTES:
            raise ValueError(TOO_LARGE_MESSAGE)
        if depth > MAX_DEPTH:
            raise ValueError(
                f"its XML is nested over {MAX_DEPTH} deep; give the file of a humanoid"
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    comment_or_declaration = r"<!--(?:.*?-->|.*)|<\?xml(?:.*?\?>|.*)"
    text = re.sub(
        comment_or_declaration, lambda match: "\n" * match[0].count("\n"), text, flags=re.DOTALL
    )
    parser.Parse(re.sub(r"&(?!#?\w+;)", "&amp;", text), True)
    return builder.close()
