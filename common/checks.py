"""Checks of user input. Each error states the value received and what is allowed."""

import difflib
import functools
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

_SHORT_REPR = reprlib.Repr()
_SHORT_REPR.maxstring = _SHORT_REPR.maxother = 120
_SHORT_REPR.maxlevel = 2


class UnknownKeywordError(TypeError, ValueError):
    """A `TypeError` for libraries that probe a constructor, and a `ValueError` for our users."""


class Between(NamedTuple):
    """The bounds of a field, as in `Annotated[float, Between(0, 1)]`."""

    low: float
    high: float = math.inf


def field(cls: type, name: str, value: Any) -> Any:
    """Return `value` after checking it against the annotation of the field `name` of `cls`."""
    hint, *metadata = _annotations(cls)[name]
    bounds = next((item for item in metadata if isinstance(item, Between)), None)
    if hint is bool:
        return flag(name, value)
    if get_origin(hint) is Literal:
        return choice(name, value, get_args(hint))
    if bounds and hint is int:
        return whole_number(name, value, int(bounds.low), bounds.high)
    return number(name, value, *bounds) if bounds else value


def fields(instance: Any) -> None:
    """Check every field of a frozen dataclass, and store it in its annotated type."""
    for name, value in vars(instance).items():
        vars(instance)[name] = field(type(instance), name, value)


@functools.cache
def _annotations(cls: type) -> dict[str, tuple[Any, ...]]:
    hints = get_type_hints(cls, include_extras=True).items()
    return {
        key: get_args(hint) if hasattr(hint, "__metadata__") else (hint,) for key, hint in hints
    }


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, if it is finite and between `low` and `high`."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()  # a narrow type would overflow in the comparisons
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and low <= value <= high and abs(value) < 1e300):
        raise ValueError(
            f"{name} must be a finite number{_describe_range(low, high)}, got {shown(value)}"
        )
    return float(value)


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int, if it is an integer between `low` and `high`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and low <= value <= high):
        raise ValueError(
            f"{name} must be a whole number{_describe_range(low, high)}, got {shown(value)}"
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def pair(name: str, value: Any, form: str) -> tuple[Any, Any]:
    """Return the two items of `value`. `form` is how the error shows it, such as "(low, high)"."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not (isinstance(value, tuple | list) and len(value) == 2):
        raise ValueError(f"{name} must be a pair {form}, got {shown(value)}")
    return value[0], value[1]


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is an allowed name, or else raise an error that suggests one."""
    if not (isinstance(value, str) and value in allowed):
        close = difflib.get_close_matches(str(value)[:100], list(allowed), n=1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        choices = f"choose from {', '.join(allowed)}" if allowed else "there are none to choose"
        raise ValueError(f"unknown {name} {_SHORT_REPR.repr(value)}; {hint}{choices}")
    return value


def known_keys(name: str, keys: Iterable[Any], allowed: Collection[str]) -> None:
    for key in keys:
        choice(name, key, allowed)


def known_keywords(keys: Iterable[str], allowed: Collection[str]) -> None:
    """Reject unknown keyword arguments, with Python's own wording, which TorchRL looks for."""
    for key in keys:
        try:
            choice("keyword argument", key, allowed)
        except ValueError as error:
            hint = str(error).partition("; ")[2]
            raise UnknownKeywordError(
                f"got an unexpected keyword argument {_SHORT_REPR.repr(key)}; {hint}"
            ) from None


def finite_array(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a float64 copy of `value`, which must have this shape and only finite numbers."""
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise ValueError(
            f"{name} must be an array of numbers with shape {shape}, got {shown(value)}"
        )
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got shape {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # faster than all() on small arrays
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} must be finite, got {array[tuple(index)]} at index {index}")
    return array.astype(np.float64, order="C")


def shown(value: Any) -> str:
    """Format a value for an error message, shortening it if it is long."""
    text = _SHORT_REPR.repr(value)
    return f"the text {text}" if isinstance(value, str) else text


def listed(names: Sequence[str], most: int = 3) -> str:
    """Join the first `most` names for a message, and say how many more there are."""
    text = ", ".join(names[:most])
    return f"{text} and {len(names) - most} more" if len(names) > most else text


def comma_hint(text: str) -> str:
    """Return a hint to append to an error if the text has a decimal comma, or else ""."""
    if match := re.search(r"(?<![\w.])\d+,\d+(?![\d.])", text):
        return f"; if {match[0]} has a decimal comma, write {match[0].replace(',', '.')}"
    return ""


def _describe_range(low: float, high: float) -> str:
    if high < math.inf:
        return f" between {low:,.10g} and {high:,.10g}"
    return f" of at least {low:g}" if low > -math.inf else ""
