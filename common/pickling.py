"""Pickling that includes a user's code when another process could not import it."""

import functools
import sys
import types
from collections.abc import Callable
from typing import Any

import cloudpickle

_CACHED_FUNCTION = type(functools.cache(abs))


class CodePickler(cloudpickle.Pickler):
    def includes_code_of(self, module: types.ModuleType) -> bool:
        """Whether this module's functions and classes are pickled by value, and not by name."""
        package = module.__name__.partition(".")[0]
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        return package != "__main__" and not any(
            finder.find_spec(package, None) for finder in finders
        )

    def dump(self, obj: Any) -> None:
        registered = cloudpickle.list_registry_pickle_by_value()
        try:
            super().dump(obj)
        finally:  # cloudpickle's registry is global, so undo our additions
            for name in cloudpickle.list_registry_pickle_by_value() - registered:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])

    def reducer_override(self, obj: Any) -> Any:
        is_code = isinstance(obj, type | types.FunctionType)
        module = sys.modules.get(obj.__module__) if is_code else None
        if module is not None and self.includes_code_of(module):
            cloudpickle.register_pickle_by_value(module)
        # Cloudpickle would store a cached function by name only.
        if isinstance(obj, _CACHED_FUNCTION) and obj.__module__ == "__main__":
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
