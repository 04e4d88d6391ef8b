"""What the two command lines share: every failure is one line."""

import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import TypeVar

import tyro

Options = TypeVar("Options")


def parse(options: type[Options], default: Options | None = None) -> Options:
    """The options from `sys.argv`, over those in `default`."""
    if default is None:
        return tyro.cli(options)
    return tyro.cli(options, default=default)


@contextmanager
def one_line_errors(after_interrupt: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError, BrokenExecutor) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print(f"\ninterrupted; {after_interrupt}", file=sys.stderr)
        sys.exit(130)
