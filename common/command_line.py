"""Helpers shared by the command lines, which report failures without a traceback."""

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

# The values of these flags are names or paths, so one that looks like 1e6 is left as it is.
_TEXT_FLAGS = {"--out", "--config", "--show", "--scenario", "--agents", "--robot", "--video"}
_TEXT_FLAGS |= {"--controllers", "--scene", "--start"}
MAX_MESSAGE_LENGTH = 1000  # characters


def with_metavar(metavar: str) -> Any:
    """Return an annotation that sets the placeholder for a flag's value in --help."""
    return tyro.conf.arg(metavar=metavar, help_behavior_hint="")


def parse(options: type[Options], **settings: Any) -> Options:
    """Parse `sys.argv` into the dataclass `options`. `settings` are passed on to `tyro.cli`."""
    return tyro.cli(options, args=_normalised_arguments(), **settings)


def given_flags() -> list[str]:
    return [word.replace("_", "-") for word in _normalised_arguments() if word.startswith("--")]


def reject_unused_flags(flags: tuple[str, ...], job: str) -> None:
    """Raise an error if any of these flags was given, because `job` would ignore it."""
    if unused := [flag for flag in dict.fromkeys(given_flags()) if flag in flags]:
        raise ValueError(f"{', '.join(unused)} would have no effect with {job}; leave that out")


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def read_settings(words: Sequence[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE words of --set. Each value is read as TOML, or else kept as text."""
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


def format_settings(settings: Mapping[str, Any]) -> list[str]:
    """Format keyword arguments as KEY=VALUE words. This is the inverse of `read_settings`."""
    return [
        f"{name}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for name, value in settings.items()
    ]


def _normalised_arguments() -> list[str]:
    """Return the arguments, with `--flag=value` split in two and counts like 1e6 written out."""
    words: list[str] = []
    for argument in sys.argv[1:]:
        for word in argument.split("=", 1) if argument.startswith("--") else [argument]:
            is_scientific = (
                re.fullmatch(r"\d+(\.\d+)?[eE]\+?\d\d?", word) and float(word).is_integer()
            )
            is_count = is_scientific and words and words[-1] not in _TEXT_FLAGS
            words.append(str(int(float(word))) if is_count else word)
    return words


@contextmanager
def one_line_errors(after_interrupt: str) -> Iterator[None]:
    """Show errors and warnings as single lines. `after_interrupt` is printed after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):  # a redirected stream may be unable to encode μ
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="replace")
    original = warnings.formatwarning
    warnings.formatwarning = _format_warning
    try:
        yield
    except (ValueError, OSError, ImportError, MemoryError) as error:
        sys.exit(f"error: {str(error)[:MAX_MESSAGE_LENGTH] or type(error).__name__}")
    except KeyboardInterrupt:
        print(f"\ninterrupted; {after_interrupt}", file=sys.stderr)
        sys.exit(130)
    finally:
        warnings.formatwarning = original


def _format_warning(message: Any, *_: Any, **__: Any) -> str:
    return f"warning: {message}\n"
