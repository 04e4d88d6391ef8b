"""What the two command lines share: every failure is one line."""

import io
import re
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stderr
from typing import Any, TypeVar

import tyro

Options = TypeVar("Options")


def parse(options: type[Options], **settings: Any) -> Options:
    """The options from `sys.argv`. A `default` among tyro's settings gives what they override."""
    complaint = io.StringIO()
    try:
        with redirect_stderr(complaint):
            return tyro.cli(options, **settings)
    except SystemExit as stop:
        if not stop.code:  # --help
            raise
        raise ValueError(_one_line(complaint.getvalue())) from None


def _one_line(box: str) -> str:
    """What tyro says in a box of several parts: the first, and the flag that it suggests."""
    words = re.sub(r"\x1b\[[\d;]*m|╭.*|│", " ", box)
    cause = " ".join(words.partition("─")[0].split()).removeprefix("Error parsing training: ")
    if meant := re.search(r"Perhaps you meant:\s+(--[\w-]+)", words):
        return f"{cause}; did you mean {meant[1]}?"
    if comma := re.search(r"'(-?\d+,\d+)'", cause):
        return f"{cause}; it has a decimal comma, so write {comma[1].replace(',', '.')}"
    return f"{cause.rstrip('.')}; --help lists the flags"


@contextmanager
def one_line_errors(after_interrupt: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, ImportError, BrokenExecutor) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print(f"\ninterrupted; {after_interrupt}", file=sys.stderr)
        sys.exit(130)
