"""The stored formats: their versions, and how an older file becomes a present one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FORMAT_VERSIONS = {
    "config": 4,
    "scenario": 2,
    "policy": 2,
    "checkpoint": 1,
    "run": 1,
    "results": 6,
    "robot": 1,
    "ice-test": 1,
}
"""The newest version of each format."""

Content = dict[str, Any]


def _policy_from_1(content: Content) -> Content:
    plain = {"push_reserve": 0.0, "estimate": False, "observations": "features", "squashed": False}
    return plain | content


def _results_from_1(content: Content) -> Content:
    """Cost was not stored. Slips plus falls is at most one too many in an episode."""
    for name, entry in content["entrants"].items():
        trained = any(member["training_seed"] is not None for member in entry["members"])
        entry["on_paper"] = trained or name.startswith("analytic")
        for member in entry["members"]:
            parts = (member["episodes"][key] for key in ("forced_slips", "unforced_slips", "falls"))
            member["episodes"]["cost"] = [sum(counts) for counts in zip(*parts, strict=False)]
    on_body = content["protocol"]["env"] != "SlipperyBipedLIP-v0"
    added = {"push_limits": None, "shielded_ceiling": None, "on_body": on_body, "bisected": True}
    return content | added


def _with_old_slip(env_id: str, settings: Content) -> Content:
    """The env's settings, under the default that our planar ids had up to version 0.5."""
    is_planar = env_id.rpartition(":")[2].startswith("SlipperyBiped")
    return {"strict_slip": False} | settings if is_planar else settings


def _config_from_3(content: Content) -> Content:
    """The shield had no push reserve by default, and only a slide was a slip."""
    task = _with_old_slip(content.get("env", "SlipperyBipedLIP-v0"), content.get("task", {}))
    return {"push_reserve": 0.0} | content | {"task": task}


def _results_from_5(content: Content) -> Content:
    """Which definition of slip a user's own env id had was not stored."""
    protocol = content["protocol"]
    settings = _with_old_slip(protocol["env"], protocol.get("settings", {}))
    of_the_id = True if protocol["env"].endswith("SlipperyHumanoid-v0") else None
    return content | {
        "protocol": protocol | {"settings": settings},
        "strict_slip": settings.get("strict_slip", of_the_id),
        "old_defaults": True,
    }


MIGRATIONS: dict[tuple[str, int], Callable[[Content], Content]] = {
    ("policy", 1): _policy_from_1,
    ("config", 3): _config_from_3,
    ("results", 1): _results_from_1,
    ("results", 5): _results_from_5,
}
"""From a version to the next. The other new versions only add keys that may be left out."""


def stamp(kind: str) -> dict[str, Any]:
    """The two keys with which every stored format opens."""
    return {"format": f"slippery-biped-{kind}", "format_version": FORMAT_VERSIONS[kind]}


@contextmanager
def damaged(path: Path) -> Iterator[None]:
    """Report any failure to read a stored file's content as damage to that file."""
    try:
        yield
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        lacks = "it has no " * isinstance(error, KeyError)
        raise ValueError(f"{path} is damaged: {lacks}{error}") from None


def check_format(path: Path, kind: str, content: Any) -> dict[str, Any]:
    """The content in the newest version and without its stamp, if it is of this kind."""
    found = content.get("format") if isinstance(content, dict) else None
    if found != stamp(kind)["format"]:
        raise ValueError(f"{path} is not a Slippery Biped {kind} file (its format is {found!r})")
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSIONS[kind]:
        raise ValueError(
            f"{path} has {kind} format version {version}, newer than this release's "
            f"{FORMAT_VERSIONS[kind]}; upgrade slippery-biped"
        )
    for older in range(version, FORMAT_VERSIONS[kind]):
        with damaged(path):
            content = MIGRATIONS.get((kind, older), dict)(content)
    return {key: value for key, value in content.items() if key not in stamp(kind)}
