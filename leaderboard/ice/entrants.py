"""What enters the ice test: our controller, an exported policy's folder, or a user's own."""

import inspect
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...agents.adoption import imported
from ...agents.names import is_import
from ...common import checks
from ...common.extras import require_extra
from ...walking.controller import WalkingController
from ...walking.exported.policy import ExportedPolicy
from ...walking.interface import check_controller
from ...walking.scene import load_scene
from ..identity import identity_of

OURS = "ours"


@dataclass(frozen=True)
class ControllerSource:
    source: Any
    home: str  # the folder that a user's module is imported from

    @classmethod
    def of(cls, name: str, source: Any) -> "ControllerSource":
        source = name if source is None else source
        if isinstance(source, str | os.PathLike):
            if not (isinstance(source, str) and (source == OURS or is_import(source))):
                if not (source := Path(source).expanduser().absolute()).exists():
                    raise FileNotFoundError(
                        f"there is no controller {checks.shown(os.fspath(source))}; give {OURS}, "
                        "the folder of an exported policy, or module:attribute"
                    )
                require_extra("onnx")
        elif not (callable(source) or hasattr(source, "tick")):
            check_controller(source, [])
        return cls(source, os.getcwd())

    def loaded(self) -> Any:
        named = isinstance(self.source, str) and self.source != OURS
        return imported(self.source, self.home) if named else self.source

    def make(self, scene: str) -> Any:
        """The controller. A class or a function gets the scene, if it takes an argument."""
        found = self.loaded()
        if isinstance(found, Path):
            found = ExportedPolicy(found, scene)
        elif isinstance(found, str):
            found = WalkingController(scene, None, imu=load_scene(scene).imu)
        elif callable(found) and (isinstance(found, type) or not hasattr(found, "tick")):
            first = next(iter(inspect.signature(found).parameters.values()), None)
            wants = first and (first.name in ("scene", "robot") or first.default is first.empty)
            found = found(scene) if wants and first.kind < first.VAR_POSITIONAL else found()  # type: ignore[union-attr]
        check_controller(found, [*load_scene(scene).torques])
        return found

    def identity(self, controller: Any) -> list[str]:
        ours = isinstance(controller, ExportedPolicy | WalkingController)
        code = None if isinstance(self.source, Path) else self.loaded()
        return identity_of((code, controller.identity() if ours else None))
