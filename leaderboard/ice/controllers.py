"""Make a controller for the ice test: ours, an exported policy, or a user's own."""

import inspect
import os
from pathlib import Path
from typing import Any

from ...common import checks
from ...common.extras import require_extra
from ...common.user_code import import_object, is_import
from ...envs.exported.folder import SHIPPED
from ...envs.scene.model import load_scene
from ...walking.controller import WalkingController
from ...walking.exported_policy import ExportedPolicy
from ...walking.interface import check_controller

OURS = "ours"


def checked_source(source: Any) -> Any:
    """Validate and return `"ours"`, module:attribute, an exported policy's path or an object."""
    if isinstance(source, str) and (source == OURS or is_import(source)):
        return source
    if isinstance(source, str | os.PathLike):
        source = SHIPPED.get(source, source) if isinstance(source, str) else source
        if not (path := Path(source).expanduser().absolute()).exists():
            raise FileNotFoundError(
                f"there is no controller {checks.shown(os.fspath(source))}; give {OURS}, "
                f"{', '.join(SHIPPED)}, the folder of an exported policy, or module:attribute"
            )
        require_extra("onnx")
        return path
    if not (callable(source) or hasattr(source, "tick")):
        check_controller(source, [])
    return source


def make_controller(source: Any, scene: str) -> Any:
    """Make the controller. A class or a function is given the scene, if it asks for one."""
    if isinstance(source, str) and source != OURS:
        source = import_object(source)
    controller = source
    if isinstance(source, Path):
        controller = ExportedPolicy(source, scene)
    elif isinstance(source, str):
        controller = WalkingController(scene, imu=load_scene(scene).imu)
    elif isinstance(source, type) or (callable(source) and not hasattr(source, "tick")):
        controller = source(scene) if _takes_scene(source) else source()
    check_controller(controller, [*load_scene(scene).torques])
    return controller


def _takes_scene(factory: Any) -> bool:
    first = next(iter(inspect.signature(factory).parameters.values()), None)
    if first is None or first.kind >= first.VAR_POSITIONAL:
        return False
    return first.name in ("scene", "robot") or first.default is first.empty
