"""Settings as attributes: setting one takes effect or raises, and is never ignored."""

import os
from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np

SHIELD_SETTINGS = ("friction_margin", "mode", "push_reserve")


class Configured:
    """An object with settings: `__init__` ends in `_configure`, and `_apply` acts on them."""

    fixed: ClassVar[Collection[str]] = ()  # settings that would have no effect here
    remedy: ClassVar[str] = "make a new one"
    _live: Collection[str] = ()

    def _configure(self, **settings: Any) -> None:
        vars(self).update(settings, _live=tuple(settings))
        self._apply()

    def _apply(self) -> None:
        pass

    def _current(self) -> dict[str, Any]:
        return {name: plain(vars(self)[name]) for name in self._live}

    def _refuse(self, name: str) -> None:
        """A user's subclass may have its own use for the name."""
        if name in self.fixed and type(self).__module__.startswith("slippery_biped."):
            raise AttributeError(
                f"setting {name} on a made {type(self).__name__} would have no effect; "
                f"{self.remedy}"
            )

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._live:
            self._refuse(name)
            return super().__setattr__(name, value)
        before, vars(self)[name] = vars(self)[name], value
        try:
            self._apply()
        except (TypeError, ValueError):
            vars(self)[name] = before
            raise


def plain(value: Any) -> Any:
    """A value with its NumPy types and paths as JSON can hold them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value
