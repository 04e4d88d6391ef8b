"""Slippery Biped: safe reinforcement learning for a biped on slippery floors.

Importing the package registers its envs. The names in `__all__`, the env ids and the two command
lines are the public interface; every module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .envs.registration import register_envs

if TYPE_CHECKING:
    from .agents.catalogue import make_policy as make_policy
    from .agents.residual import Residual as Residual
    from .agents.residual import VectorResidual as VectorResidual
    from .agents.sb3_env import SB3VecEnv as SB3VecEnv
    from .baselines.controllers.analytic import FootstepController as FootstepController
    from .baselines.policy import FootstepPolicy as FootstepPolicy
    from .baselines.shield.estimator import FrictionEstimator as FrictionEstimator
    from .baselines.shield.filter import SafetyFilter as SafetyFilter
    from .baselines.wrappers import EstimateFriction as EstimateFriction
    from .baselines.wrappers import Shield as Shield
    from .baselines.wrappers import VectorEstimateFriction as VectorEstimateFriction
    from .baselines.wrappers import VectorShield as VectorShield
    from .envs.pendulum.limits import Limits as Limits
    from .leaderboard.board import rank as rank

__version__ = "0.2.0"

_HOMES = {
    "EstimateFriction": ".baselines.wrappers",
    "FootstepController": ".baselines.controllers.analytic",
    "FootstepPolicy": ".baselines.policy",
    "FrictionEstimator": ".baselines.shield.estimator",
    "Limits": ".envs.pendulum.limits",
    "Residual": ".agents.residual",
    "SB3VecEnv": ".agents.sb3_env",
    "SafetyFilter": ".baselines.shield.filter",
    "Shield": ".baselines.wrappers",
    "VectorEstimateFriction": ".baselines.wrappers",
    "VectorResidual": ".agents.residual",
    "VectorShield": ".baselines.wrappers",
    "make_policy": ".agents.catalogue",
    "rank": ".leaderboard.board",
}

# SB3VecEnv is public too, but `import *` must work without the train extra.
__all__ = [name for name in _HOMES if name != "SB3VecEnv"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that registering the envs loads neither numba nor torch."""
    if name not in _HOMES:
        raise AttributeError(f"slippery_biped has no {name!r}; it offers {', '.join(_HOMES)}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


register_envs()
