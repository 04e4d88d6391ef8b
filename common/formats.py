"""The versions of the stored file formats, and the check of a file's format header."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .migrations import MIGRATIONS, results_from_ice_test

FORMAT_VERSIONS = {
    "config": 4,
    "scenario": 2,
    "policy": 2,
    "checkpoint": 1,
    "run": 1,
    "results": 6,
    "robot": 1,
    "ice-test": 1,
    "pickled-policy": 1,
    "written-files": 1,
}
"""The newest version of each format."""


def stamp(kind: str) -> dict[str, Any]:
    """Return the format header: the two keys with which every stored file starts."""
    return {"format": f"slippery-biped-{kind}", "format_version": FORMAT_VERSIONS[kind]}


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """A context that reports any failure to interpret a stored file as damage to that file."""
    try:
        yield
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged: {cause}") from None


def check_format(path: Path, kind: str, content: Any) -> dict[str, Any]:
    """Check the format header, and return the rest of the content in the newest version."""
    stored_format = content.get("format") if isinstance(content, dict) else None
    if kind == "results" and stored_format == stamp("ice-test")["format"]:
        content = check_format(path, "ice-test", content)
        with reporting_damage(path):
            return results_from_ice_test(content)
    if stored_format != stamp(kind)["format"]:
        raise ValueError(
            f"{path} is not a Slippery Biped {kind} file (its format is {stored_format!r})"
        )
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSIONS[kind]:
        raise ValueError(
            f"{path} has {kind} format version {version}, newer than this release's "
            f"{FORMAT_VERSIONS[kind]}; upgrade slippery-biped"
        )
    for older in range(version, FORMAT_VERSIONS[kind]):
        with reporting_damage(path):
            content = MIGRATIONS.get((kind, older), dict)(content)
    return {key: value for key, value in content.items() if key not in stamp(kind)}
