"""Pickles that hold a user's code where another process could not import it."""

import functools
import sys
import types
from collections.abc import Callable
from typing import Any

import cloudpickle

_CACHED = type(functools.cache(abs))


class CodePickler(cloudpickle.Pickler):
    def includes_code_of(self, module: types.ModuleType) -> bool:
        """Whether this module's functions and classes are stored whole, and not by name."""
        package = module.__name__.partition(".")[0]
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        return package != "__main__" and not any(f.find_spec(package, None) for f in finders)

    def dump(self, thing: Any) -> None:
        registered = cloudpickle.list_registry_pickle_by_value()
        try:
            super().dump(thing)
        finally:  # the registry belongs to the whole process
            for name in cloudpickle.list_registry_pickle_by_value() - registered:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])

    def reducer_override(self, thing: Any) -> Any:
        is_code = isinstance(thing, type | types.FunctionType)
        module = sys.modules.get(thing.__module__) if is_code else None
        if module is not None and self.includes_code_of(module):
            cloudpickle.register_pickle_by_value(module)
        if isinstance(thing, _CACHED) and thing.__module__ == "__main__":  # it would go by name
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
