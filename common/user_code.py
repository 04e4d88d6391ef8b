"""Users' own code: importing it, distinguishing it from libraries, and describing its errors."""

import importlib
import os
import re
import site
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]
MAX_ERROR_LENGTH = 500  # characters
_LIBRARY_PATHS = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    *(f"{package.parent}{os.sep}" for package in PACKAGE.glob("*/__init__.py")),
    str(PACKAGE / "__init__.py"),
)


def is_import(source: str) -> bool:
    """Whether the text has the form module:attribute."""
    return bool(re.fullmatch(r"[\w.]+:\w+", source)) and not Path(source).exists()


def import_object(source: str) -> Any:
    """Import the object named by module:attribute. The module may be in the working folder."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    module, attribute = source.split(":")
    return getattr(importlib.import_module(module), attribute)


def is_user_file(file: str) -> bool:
    """Whether a file belongs neither to this package nor to an installed library."""
    return not file.startswith(("<frozen", *_LIBRARY_PATHS))


def is_user_module(name: str | None) -> bool:
    module = getattr(sys.modules.get(name or ""), "__dict__", {})
    paths = [module["__file__"]] if module.get("__file__") else module.get("__path__", ())
    return name == "__main__" or any(map(is_user_file, paths))


def describe_error(error: BaseException) -> str:
    """Describe the error in one line, with the last line of user code in its traceback."""
    message = "; ".join([str(error), *getattr(error, "__notes__", ())])
    line = " ".join(printable(f"{type(error).__name__}: {message}").split())
    line = line.replace(f"{Path.home()}{os.sep}", f"~{os.sep}")[:MAX_ERROR_LENGTH]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_user_file(frame.filename):
            return f"{line} ({printable(Path(frame.filename).name)}, line {frame.lineno})"
    return line


def printable(text: str) -> str:
    """Remove ANSI escape sequences from the text, and replace control characters with spaces."""
    plain = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", text)
    return "".join(letter if letter.isprintable() else " " for letter in plain)
