"""Slippery Biped: safe reinforcement learning for a biped on slippery floors.

Importing the package registers its envs. The names in `__init__.pyi`, the env ids and the command
lines are the public interface; every module is internal.
"""

import lazy_loader

from .envs.registration import register_envs

__version__ = "0.6.0"

# Public names are imported on first use, so registering the envs loads neither numba nor torch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# These two names are public too, but `import *` must work without the `train` extra.
__all__ = [name for name in __all__ if name not in ("SB3VecEnv", "SafetyCallback")]

register_envs()
