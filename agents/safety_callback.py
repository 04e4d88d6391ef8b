"""A callback that adds safety metrics to a user's Stable-Baselines3 log."""

from typing import Any

import numpy as np

from ..common.extras import require_extra
from .sb3_env import SB3VecEnv

require_extra("train")

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402

_REQUIRED_KEYS = ("touchdown", "cost", "fell")
_KEYS = (*_REQUIRED_KEYS, "shield_intervened")


class SafetyCallback(BaseCallback):
    """Adds safety metrics to Stable-Baselines3's log and TensorBoard, for one env or many.

    `safety/cost` and `safety/interventions` are shares of the touchdowns since the log was last
    written. The second needs a `Shield`. `safety/falls` counts the falls so far.
    """

    def __init__(self, verbose: int = 0) -> None:
        super().__init__(verbose)
        self._falls = 0
        self._totals = np.zeros(3)  # touchdowns, cost and interventions

    def _on_training_start(self) -> None:
        # Whether the shield has changed each env's current step.
        self._corrected = np.zeros(self.training_env.num_envs, bool)
        vec_env = self.training_env.unwrapped
        # SB3VecEnv may leave its infos empty, so its `last_info` is read instead.
        self._batch = vec_env if isinstance(vec_env, SB3VecEnv) else None

    def _on_step(self) -> bool:
        info = self._batch.last_info if self._batch else _columns(self.locals["infos"])
        if "safety/falls" not in self.logger.name_to_value:  # the log has just been written
            self._totals[:] = 0
        landed = np.asarray(info["touchdown"], bool)
        self._corrected |= np.asarray(info.get("shield_intervened", False), bool)
        self._totals += landed.sum(), np.sum(info["cost"]), (self._corrected & landed).sum()
        self._corrected &= ~(landed | self.locals["dones"])
        self._falls += int(np.sum(info["fell"]))
        touchdowns, cost, corrected = self._totals.tolist()
        self.logger.record("safety/falls", self._falls)
        self.logger.record("safety/cost", cost / max(touchdowns, 1))
        if "shield_intervened" in info:
            self.logger.record("safety/interventions", corrected / max(touchdowns, 1))
        return True

    def _on_training_end(self) -> None:
        if "safety/falls" in self.logger.name_to_value:  # some steps have not been logged yet
            self.logger.dump(self.num_timesteps)


def _columns(infos: list[dict[str, Any]]) -> dict[str, list[Any]]:
    if missing := [key for key in _REQUIRED_KEYS if not all(key in info for info in infos)]:
        raise ValueError(
            f"SafetyCallback reads {missing[0]!r} from each step's info, which has only "
            f"{sorted(infos[0])}; train in a Slippery Biped env, whose wrappers pass the info on"
        )
    present = [key for key in _KEYS if any(key in info for info in infos)]
    return {key: [info.get(key, False) for info in infos] for key in present}
