"""Hidden friction: the estimator under attack, what each hardship costs, and what leaks."""

from typing import Any

import numpy as np

from ..agents.catalogue import make_policy
from ..baselines.hostile import attack, hostile_actors, joined
from ..control.pendulum.flow import limit_cycle
from ..control.pendulum.limits import natural_frequency
from ..envs.making import make_batch, task_for
from ..envs.registration import BLIND_ENV, ENVS, FIELD_ENV
from ..leaderboard.tables import Table
from .attacks import COUNTS, counts
from .publishing import Output, command
from .scores import SCORE, score

HARDSHIPS = {
    "pushes at any time, and revised steps": ("push_timing", "revise_steps"),
    "pushes that last": ("push_duration",),
    "floors that change": ("friction_change_probability",),
    "noisy senses": ("sensor_noise",),
    "an unknown load, which makes Field": ("max_load",),
}
ENTRANT = "timing-adaptation+reserve+estimate"  # it was trained for none of these
TRIED, FINE = (np.geomspace(0.15, 0.8, count) for count in (12, 400))  # frictions
LEAKING = ("pitch", "height_error", "force_ratio", "slide")  # the next push leaves these alone


def hardship_table(episodes: int) -> Table:
    told = score(ENTRANT.removesuffix("+estimate"), BLIND_ENV, episodes, friction_told=True)
    settings: dict[str, Any] = {}
    rows = [
        ["friction told", *told.cells],
        ["hidden friction, which makes Blind", *score(ENTRANT, BLIND_ENV, episodes).cells],
    ]
    for name, keys in HARDSHIPS.items():
        settings |= {key: ENVS[FIELD_ENV][key] for key in keys}
        rows.append([f"and {name}", *score(ENTRANT, BLIND_ENV, episodes, **settings).cells])
    note = f"`{ENTRANT}` on the same {episodes} MuJoCo episodes, with 95% intervals."
    return Table("Hardships", ["", *SCORE], rows, note)


class Peeking:
    """`robust-ppo`, with the μ for which a model of its own repeats the first step's transient."""

    def __init__(self, env: Any) -> None:
        self.observation_space, self._task = env.observation_space, env.unwrapped.task
        self._agent = make_policy("robust-ppo", env, estimate=False)
        self._models: Any = make_batch(BLIND_ENV, len(TRIED))
        self._models.reset(seed=0)

    def predict(self, observation: np.ndarray, state: Any = None, **_: Any) -> Any:
        now = self._task.layout.records(observation[None])
        if isinstance(state, np.ndarray):
            errors = [np.interp(FINE, TRIED, state[key]) - now[key] for key in LEAKING]
            state = FINE[np.sum([np.abs(error) / np.ptp(error) for error in errors], 0).argmin()]
        if state is not None:
            now["friction"] = now["next_friction"] = state
        action = self._agent.predict(self._task.layout.rows(now)[0])[0]
        return action, self._outcomes(now[0], action) if state is None else state

    def _outcomes(self, now: Any, action: np.ndarray) -> np.ndarray:
        gait, limits = (-2 * now["x"], now["command_time"]), self._task.limits
        push = limits.mass * (now["v"] - limit_cycle(natural_frequency(limits), *gait)[1])
        for mask, friction in zip(np.eye(len(TRIED), dtype=bool), TRIED, strict=True):
            scene = {"friction": friction, "gait": gait, "pushes": {1: push}, "reset_mask": mask}
            self._models.reset(seed=0, options=scene)
        after = self._models.step(np.tile(action, (len(TRIED), 1)))[0]
        return self._task.layout.records(after)


def leak_table(episodes: int) -> Table:
    rows = [
        ["the estimator", *score("robust-ppo", BLIND_ENV, episodes).cells],
        ["the first step's transient", *score(Peeking, BLIND_ENV, episodes).cells],
        ["the truth", *score("robust-ppo", BLIND_ENV, episodes, friction_told=True).cells],
    ]
    note = f"On the same {episodes} episodes of Blind."
    return Table("The leak", ["robust-ppo, with μ from", *SCORE], rows, note)


@command
def main(output: Output, episodes: int = 400) -> None:
    rows, highest = [], 0.0
    reserves = {"shield": 0.0, "shield with its reserve": task_for(BLIND_ENV).max_push}
    for name, reserve in reserves.items():
        guarded: dict[str, Any] = {"env_id": BLIND_ENV, "estimate": True, "push_reserve": reserve}
        guarded["push_probability"] = 0.0
        logs = attack(hostile_actors(**guarded), episodes, **guarded)
        log = joined(logs.values())
        rows.append([name, *counts(logs)])
        highest = max(highest, (log["friction_bound"] / log["friction"]).max())
    note = f"The proved bound was never above {highest:.4f} times the true friction."
    header = ["behind the estimator and the", *COUNTS]
    output.data("probing", Table("Hostile policies, probing", header, rows, note))
    output.data("field-hardships", hardship_table(episodes // 3))
    output.data("leak", leak_table(episodes // 2))
