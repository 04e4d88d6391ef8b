"""What the command lines share: a failure is a short message, never a traceback."""

import io
import json
import re
import sys
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import tyro

from .checks import shown

Options = TypeVar("Options")

_NAMING_FLAGS: tuple[str, ...] = (
    "--out",
    "--config",
    "--show",
    "--scenario",
    "--agents",
    "--robot",
    "--video",
)
_NAMING_FLAGS += ("--controllers", "--scene", "--start")
LONGEST_MESSAGE = 1000  # characters


def shown_as(metavar: str) -> Any:
    """An annotation that gives a flag's value this name in --help."""
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")


def parse(options: type[Options], **settings: Any) -> Options:
    """The options from `sys.argv`. A `default` among tyro's settings gives what they override."""
    return tyro.cli(options, args=_words(), **settings)


def given_flags() -> list[str]:
    return [word.replace("_", "-") for word in _words() if word.startswith("--")]


def refuse_idle_flags(flags: tuple[str, ...], job: str) -> None:
    """Refuse those of these flags that were given, since this job would ignore them."""
    if idle := [flag for flag in dict.fromkeys(given_flags()) if flag in flags]:
        raise ValueError(f"{', '.join(idle)} would have no effect with {job}; leave that out")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def read_settings(words: Sequence[str]) -> dict[str, Any]:
    """The keyword arguments of --set. Each value is read as TOML, or else as text."""
    settings = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise ValueError(f"--set takes KEY=VALUE, got {shown(word)}")
        try:
            in_toml = value.lower() if value.lower() in ("true", "false") else value
            settings[name] = tomllib.loads(f"value = {in_toml}")["value"]
        except ValueError:
            settings[name] = value
    return settings


def written_settings(settings: Mapping[str, Any]) -> list[str]:
    """The words from which `read_settings` gives these keyword arguments."""
    return [
        f"{name}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for name, value in settings.items()
    ]


def _words() -> list[str]:
    """The arguments, with a flag apart from its value, and 1e6 written out."""
    words: list[str] = []
    for argument in sys.argv[1:]:
        for word in argument.split("=", 1) if argument.startswith("--") else [argument]:
            short = re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", word) and float(word).is_integer()
            is_count = short and words and words[-1] not in _NAMING_FLAGS
            words.append(str(int(float(word))) if is_count else word)
    return words


@contextmanager
def one_line_errors(after_interrupt: str) -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):  # a redirected stream may not know μ
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="replace")
    usual, warnings.formatwarning = warnings.formatwarning, _one_line
    try:
        yield
    except (ValueError, OSError, ImportError, MemoryError) as error:
        sys.exit(f"error: {str(error)[:LONGEST_MESSAGE] or type(error).__name__}")
    except KeyboardInterrupt:
        print(f"\ninterrupted; {after_interrupt}", file=sys.stderr)
        sys.exit(130)
    finally:
        warnings.formatwarning = usual


def _one_line(message: Any, *_: Any, **__: Any) -> str:
    return f"warning: {message}\n"
