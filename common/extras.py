"""A clear error for an optional dependency that is not installed."""

import importlib.util

_MODULES = {"train": ("torch", "stable_baselines3", "tensorboard"), "ray": ("ray",)}
_MODULES |= {"onnx": ("onnxruntime", "yaml", "onnx")}


def require_extra(extra: str) -> None:
    for module in _MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise ModuleNotFoundError(
                f"this needs the {extra!r} extra, and {module} is missing; "
                f'in a clone of slippery-biped, run: pip install ".[{extra}]"'
            )
