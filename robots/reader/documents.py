"""A robot's XML as its maker wrote it: its files, their paths, and what they expand to."""

import math
from pathlib import Path

from ...common.sizes import MAX_BODIES, MAX_COPIES, MAX_ROBOT_BYTES
from .syntax import TOO_LARGE, Element, parsed

Documents = dict[Path, Element | None]
_GRIDS = ("composite", "flexcomp")  # each of whose points is a body, unless it says otherwise
_ARRAYS = {"size": ("nkey", "nuserdata"), "numeric": ("size",)}  # that a number makes so long


def read_xml(path: Path) -> Documents:
    """The file, and all that it includes or attaches; None for one that is missing."""
    found: Documents = {}
    pending, size = [(path, path.parent)], 0
    while pending:
        file, home = pending.pop()
        if file in found:
            continue
        found[file] = None
        if not file.is_file():
            continue
        if (size := size + file.stat().st_size) > MAX_ROBOT_BYTES:
            raise ValueError(TOO_LARGE)
        root = found[file] = parsed(file)
        for link in (*root.iter("include"), *root.iterfind("asset/model")):
            if root.tag != "robot":  # a URDF's includes are Gazebo's
                place = find_file(link.get("file", ""), home, file.parent)
                link.set("file", str(place))
                pending.append((place, home if link.tag == "include" else place.parent))
    _check_expansion(found)
    return found


def _check_expansion(documents: Documents) -> None:
    """Refuse what would be too large once its includes, attachments and copies are made."""
    roots = {file: root for file, root in documents.items() if root is not None}
    models = [one for root in roots.values() for one in root.iterfind("asset/model")]
    written = sum(len(list(root.iter())) for root in roots.values())
    sizes: dict[Path, complex] = {}  # bodies + i·elements

    def of_file(file: Path) -> complex:
        if file in roots and file not in sizes:
            sizes[file] = 0j  # a file that includes itself is refused later
            sizes[file] = expanded(roots[file])
        return sizes.get(file, 0j)

    def expanded(element: Element) -> complex:
        size = 1j
        for child in element:
            size += expanded(child)
        if element.tag in ("include", "model") and "file" in element.attrib:
            inner = of_file(Path(element.attrib["file"]))
            size += inner if element.tag == "include" else 0j
        if element.tag == "attach":
            named = [one for one in models if one.get("name") in (None, element.get("model"))]
            size += max((of_file(Path(one.attrib["file"])) for one in named), key=abs, default=0j)
        return size * _copies(element) + _own_parts(element)

    for size in map(of_file, roots):
        if size.real > MAX_BODIES:
            raise ValueError(
                f"it has more than {MAX_BODIES} bodies; give the file of the robot alone"
            )
        if size.imag > written + MAX_COPIES:
            raise ValueError(
                f"it expands by more than {MAX_COPIES:,} elements; give the file of the robot alone"
            )


def _copies(element: Element) -> float:
    return _product(element.get("count", "")) if element.tag == "replicate" else 1.0


def _own_parts(element: Element) -> complex:
    """What one element makes by itself, as bodies + i·elements."""
    if element.tag in _GRIDS:
        rigid = element.get("rigid") == "true" or element.get("dof") in ("trilinear", "quadratic")
        return _product(element.get("count", "")) * (1j if rigid else 1 + 1j)
    if element.tag == "mesh" and "builtin" in element.attrib:
        return 1j * max(map(_product, element.get("params", "").split()), default=0) ** 2
    arrays = (_product(element.get(key, "")) for key in _ARRAYS.get(element.tag, ()))
    return (element.tag in ("body", "link")) + 1j * sum(arrays)


def _product(numbers: str) -> float:
    """The product of the numbers in a text; 1 if MuJoCo will say what is wrong with them."""
    try:
        return min(max(1.0, math.prod(map(float, numbers.split()))), 1e9)
    except ValueError:
        return 1.0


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
