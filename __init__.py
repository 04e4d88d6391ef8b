"""Slippery Biped: safe reinforcement learning for a biped on slippery floors.

Importing the package registers its envs. The names in `__all__`, the env ids and the two command
lines are the public interface; every module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .envs.registration import register_envs

if TYPE_CHECKING:
    from .agents.catalogue import make_policy
    from .agents.sb3_env import SB3VecEnv as SB3VecEnv
    from .baselines.controllers.analytic import FootstepController
    from .baselines.shield.filter import SafetyFilter
    from .baselines.wrappers import Shield, VectorShield
    from .envs.pendulum.limits import Limits

__version__ = "0.1.0"

# SB3VecEnv is public too, but `import *` must work without the train extra.
__all__ = ["FootstepController", "Limits", "SafetyFilter", "Shield", "VectorShield", "make_policy"]

_HOMES = {
    "FootstepController": ".baselines.controllers.analytic",
    "Limits": ".envs.pendulum.limits",
    "SB3VecEnv": ".agents.sb3_env",
    "SafetyFilter": ".baselines.shield.filter",
    "Shield": ".baselines.wrappers",
    "VectorShield": ".baselines.wrappers",
    "make_policy": ".agents.catalogue",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that registering the envs loads neither numba nor torch."""
    if name not in _HOMES:
        raise AttributeError(f"slippery_biped has no {name!r}; it offers {', '.join(_HOMES)}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


register_envs()
