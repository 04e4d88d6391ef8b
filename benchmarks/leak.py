"""How much do the observations of gentle steps reveal about a hidden friction?

A gentle step needs less friction than any floor has, so its observations should reveal nothing.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..agents.catalogue import make_policy
from ..envs.making import make_batch
from ..envs.registration import BLIND_ENV, FIELD_ENV, HUMANOID_ENV
from ..leaderboard.tables import Table, percent
from .publishing import Output, command

STEPS, FOLDS, NEIGHBOURS = 3, 5, 15
FRICTION_ENTRIES = (2, 3)  # the indices of `friction` and `next_friction` in an observation
CASES: dict[str, tuple[str, tuple[float, float], dict[str, Any]]] = {
    "Blind, stepping in place": (BLIND_ENV, (0.0, 0.4), {}),
    "Blind": (BLIND_ENV, (0.15, 0.4), {}),
    "Blind, backward and quick": (BLIND_ENV, (-0.1, 0.25), {}),
    "Field": (FIELD_ENV, (0.15, 0.4), {}),
    "G1": (HUMANOID_ENV, (0.05, 0.3), {"hidden_friction": True, "friction": (0.2, 0.4)}),
    "Blind, with no masking noise": (BLIND_ENV, (0.15, 0.4), {"friction_told": True}),
}


def leak(
    env_id: str, episodes: int, gait: tuple[float, float], **settings: Any
) -> dict[str, float]:
    """Return for each regression model the cross-validated R² of predicting μ from observations."""
    features, frictions = _gentle_walks(env_id, episodes, gait, settings)
    features = features[:, features.std(axis=0) > 0]
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    folds = np.arange(episodes) % FOLDS
    r_squared = {}
    for name, model in (("linear", _linear), ("nearest neighbours", _nearest)):
        predictions = np.empty(episodes)
        for held_out in (folds == fold for fold in range(FOLDS)):
            predictions[held_out] = model(
                features[~held_out], frictions[~held_out], features[held_out]
            )
        r_squared[name] = float(1 - np.mean((predictions - frictions) ** 2) / frictions.var())
    return r_squared


def _gentle_walks(
    env_id: str, episodes: int, gait: tuple[float, float], settings: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Return a row of observations for each walk, without the frictions, and its true friction."""
    floors: dict[str, Any] = {"friction": (0.15, 0.3), "friction_change_probability": 0.0}
    envs: Any = make_batch(env_id, episodes, **floors | settings)
    policy = make_policy("analytic", envs)
    state = None
    features = []
    observations, info = envs.reset(seed=0, options={"gait": gait, "pushes": {}, "commands": {}})
    for _ in range(STEPS):
        observations[:, FRICTION_ENTRIES] = envs.task.friction[0]
        actions, state = policy.predict(observations, state)
        observations = envs.step(actions)[0]
        features.append(np.delete(observations, FRICTION_ENTRIES, axis=1))
    envs.close()
    return np.hstack(features).astype(float), info["friction"]


def _linear(features: np.ndarray, frictions: np.ndarray, queries: np.ndarray) -> np.ndarray:
    mean, centre = frictions.mean(), features.mean(axis=0)
    return mean + (queries - centre) @ np.linalg.lstsq(features - centre, frictions - mean)[0]


def _nearest(features: np.ndarray, frictions: np.ndarray, queries: np.ndarray) -> np.ndarray:
    return frictions[KDTree(features).query(queries, NEIGHBOURS)[1]].mean(axis=1)


@command
def main(output: Output, episodes: int = 2000) -> None:
    rows = []
    for name, (env_id, gait, settings) in CASES.items():
        shares = leak(env_id, episodes, gait, **settings)
        rows.append([name, str(gait), *(percent(max(share, 0), 1) for share in shares.values())])
    note = f"The share of the variance of μ that each model explains, in {episodes:,} walks."
    header = ["track", "gait (L, T)", *shares]
    output.data("leak", Table("Friction revealed by gentle steps", header, rows, note))
