"""Settings as attributes. An assignment either takes effect or raises an error."""

import os
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np

SHIELD_SETTINGS = ("friction_margin", "mode", "push_reserve")


class Configured:
    """Base class for objects whose settings can be changed by assigning to attributes.

    A subclass ends its `__init__` with `_configure(**settings)`, and overrides `_apply_settings` to
    put the current settings into effect. `_live` lists the names of those settings.
    """

    fixed: ClassVar[Collection[str]] = ()  # settings that cannot be changed after construction
    remedy: ClassVar[str] = "make a new one"  # ends the error for assigning to a fixed setting
    _live: Collection[str] = ()

    def _configure(self, **settings: Any) -> None:
        vars(self).update(settings, _live=tuple(settings))
        self._apply_settings()

    def _apply_settings(self) -> None:
        pass

    def _current(self) -> dict[str, Any]:
        return {name: to_builtin(vars(self)[name]) for name in self._live}

    def _refuse(self, name: str) -> None:
        """Raise an error for a fixed setting. A user's subclass is free to use its name."""
        if name in self.fixed and type(self).__module__.startswith("slippery_biped."):
            raise AttributeError(
                f"setting {name} on an existing {type(self).__name__} would have no effect; "
                f"{self.remedy}"
            )

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._live:
            self._refuse(name)
            return super().__setattr__(name, value)
        previous = vars(self)[name]
        vars(self)[name] = value
        try:
            self._apply_settings()
        except (TypeError, ValueError):
            vars(self)[name] = previous
            raise


def to_builtin(value: Any) -> Any:
    """Convert NumPy values and paths to built-in types that JSON can store."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(to_builtin, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value
