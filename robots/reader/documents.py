"""Read a robot's XML files with all that they include, and refuse those that expand too far."""

import math
from pathlib import Path

from ...common.sizes import MAX_BODIES, MAX_COPIES, MAX_ROBOT_BYTES
from .syntax import TOO_LARGE_MESSAGE, Element, parse_xml

Documents = dict[Path, Element | None]
_HUGE = 1e18  # sizes are capped here, so that nested copies cannot overflow
# Each grid point of these elements becomes a body, unless the element says otherwise.
_GRID_TAGS = ("composite", "flexcomp")
# The attributes that give the length of an array, by the element's tag.
_LENGTH_ATTRIBUTES = {"size": ("nkey", "nuserdata"), "numeric": ("size",)}


def read_xml(path: Path) -> Documents:
    """Parse a file and all that it includes or attaches. A missing file maps to None."""
    documents: Documents = {}
    pending = [(path, path.parent)]
    size = 0
    while pending:
        file, model_folder = pending.pop()
        if file in documents:
            continue
        documents[file] = None
        if not file.is_file():
            continue
        if (size := size + file.stat().st_size) > MAX_ROBOT_BYTES:
            raise ValueError(TOO_LARGE_MESSAGE)
        root = documents[file] = parse_xml(file)
        for link in (*root.iter("include"), *root.iterfind("asset/model")):
            if root.tag != "robot":  # the includes of a URDF are only for Gazebo
                included = find_file(link.get("file", ""), model_folder, file.parent)
                link.set("file", str(included))
                pending.append(
                    (included, model_folder if link.tag == "include" else included.parent)
                )
    _check_expansion(documents)
    return documents


def existing_roots(documents: Documents) -> list[Element]:
    return [root for root in documents.values() if root is not None]


def _check_expansion(documents: Documents) -> None:
    """Refuse a model that would be too large once includes, attachments and copies are expanded.

    A size is a complex number, whose real part counts bodies and whose imaginary part counts
    elements.
    """
    roots = {file: root for file, root in documents.items() if root is not None}
    models = [model for root in roots.values() for model in root.iterfind("asset/model")]
    written_elements = sum(len(list(root.iter())) for root in roots.values())
    sizes: dict[Path, complex] = {}

    def file_size(file: Path) -> complex:
        if file in roots and file not in sizes:
            sizes[file] = 0j  # a file that includes itself is refused later
            sizes[file] = element_size(roots[file])
        return sizes.get(file, 0j)

    def element_size(element: Element) -> complex:
        size = 1j
        for child in element:
            size += element_size(child)
        if element.tag in ("include", "model") and "file" in element.attrib:
            inner = file_size(Path(element.attrib["file"]))
            size += inner if element.tag == "include" else 0j
        if element.tag == "attach":
            named = [model for model in models if model.get("name") in (None, element.get("model"))]
            size += max(
                (file_size(Path(model.attrib["file"])) for model in named), key=abs, default=0j
            )
        size = size * _copies(element) + _own_size(element)
        return complex(min(size.real, _HUGE), min(size.imag, _HUGE))

    for size in map(file_size, roots):
        if size.real > MAX_BODIES:
            raise ValueError(
                f"it has more than {MAX_BODIES} bodies; give the file of the robot alone"
            )
        if size.imag > written_elements + MAX_COPIES:
            raise ValueError(
                f"it expands by more than {MAX_COPIES:,} elements; give the file of the robot alone"
            )


def _copies(element: Element) -> float:
    return _product(element.get("count", "")) if element.tag == "replicate" else 1.0


def _own_size(element: Element) -> complex:
    """Return the size of what an element generates by itself, as bodies + i·elements."""
    if element.tag in _GRID_TAGS:
        rigid = element.get("rigid") == "true" or element.get("dof") in ("trilinear", "quadratic")
        return _product(element.get("count", "")) * (1j if rigid else 1 + 1j)
    if element.tag == "mesh" and "builtin" in element.attrib:
        return 1j * max(map(_product, element.get("params", "").split()), default=0) ** 2
    arrays = (_product(element.get(key, "")) for key in _LENGTH_ATTRIBUTES.get(element.tag, ()))
    bodies = 1 if element.tag in ("body", "link") else 0
    return bodies + 1j * sum(arrays)


def _product(numbers: str) -> float:
    """Return the product of the numbers in a text, or 1 if it is malformed, as MuJoCo will say."""
    try:
        return min(max(1.0, math.prod(map(float, numbers.split()))), 1e9)
    except ValueError:
        return 1.0


def find_file(name: str, *folders: Path) -> Path:
    """Return the file in the first folder that has it, ignoring case if there is no exact match.

    If no folder has it, the result is the path that it would have in the first folder.
    """
    paths = [(folder / name.replace("\\", "/")).resolve() for folder in folders]
    existing = [path for path in (*paths, *map(_match_ignoring_case, paths)) if path.is_file()]
    return (existing or paths)[0]


def _match_ignoring_case(path: Path) -> Path:
    if path.exists() or path == path.parent:
        return path
    folder = _match_ignoring_case(path.parent)
    try:
        return next(entry for entry in folder.iterdir() if entry.name.lower() == path.name.lower())
    except (OSError, StopIteration):
        return path
