"""Hostile policies behind the shield, and a log of every touchdown that they make."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ..baselines.wrappers import VectorShield
from ..envs.pendulum.limits import natural_frequency
from ..envs.registration import DEFAULT_ENV
from ..envs.spaces import INFO_KEYS, V, X

Actor = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Log = dict[str, np.ndarray]


def at_random(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(-1, 1, (len(observations), 2))


def corners(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.choice([-1.0, 1.0], (len(observations), 2))


def accelerate(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The longest time and the most trailing foot that the shield allows: ever faster."""
    heading = np.where(observations[:, V] < 0, -1.0, 1.0)
    return np.stack([-heading, np.ones(len(heading))], axis=1)


def network_actor(weights: np.ndarray) -> Actor:
    """A linear policy of the observation and its signs, with weights for each env or for all."""

    def act(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        ones = np.ones((len(observations), 1))
        features = np.hstack([observations, np.sign(observations[:, [X, V]]), ones])
        return np.clip((weights @ features[:, :, None])[:, :, 0], -1, 1)

    return act


def search_adversary(rounds: int, population: int, seed: int, **settings: Any) -> Actor:
    """The cross-entropy method, looking for the policy that slides the foot furthest."""
    rng = np.random.default_rng(seed)
    mean, spread = np.zeros((2, 14)), np.ones((2, 14))
    for _ in range(rounds):
        weights = rng.normal(mean, spread, (population, *mean.shape))
        round_seed = int(rng.integers(10**6))
        log = walk(network_actor(weights), 50 * population, round_seed, population, **settings)
        harm = np.zeros(population)
        np.maximum.at(harm, log["env"], log["slip_distance"] + log["fell"])
        elite = weights[np.argsort(harm)[-max(population // 8, 2) :]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    return network_actor(elite[-1])


def walk(
    actor: Actor,
    touchdowns: int,
    seed: int,
    num_envs: int = 64,
    env_id: str = DEFAULT_ENV,
    keep: tuple[str, ...] | None = None,
    **settings: Any,
) -> Log:
    """At least so many shielded touchdowns, unpushed unless the settings say otherwise.

    Beside the info, the log holds how far the walker ended from the step that it was asked for.
    """
    settings.setdefault("push_probability", 0.0)
    bare = gym.make_vec(env_id, num_envs, **settings)
    envs = VectorShield(bare)
    episodes = bare.unwrapped._episodes  # type: ignore[attr-defined]
    omega, mass = natural_frequency(episodes.walker.task.limits), episodes.walker.task.anatomy.mass
    rng = np.random.default_rng(seed)
    after, _ = envs.reset(seed=seed)
    rows: list[Log] = []
    while touchdowns > 0:
        before = after
        after, *_, info = envs.step(actor(before, rng))
        asked, phase = episodes.strides, omega * episodes.strides["time"]
        mapped = omega * np.sinh(phase) * before[:, X] + np.cosh(phase) * before[:, V]
        row = {key: info[key] for key in (*INFO_KEYS, "shield_certified", "shield_intervened")}
        row["landing_error"] = info["step_length"] - asked["length"]
        row["speed_error"] = after[:, V] - asked["next_push"] / mass - mapped
        row["pitch"], row["v"], row["env"] = asked["pitch"], after[:, V], np.arange(num_envs)
        stepped = info["_shield_certified"]
        rows.append({key: row[key][stepped] for key in keep or row})
        touchdowns -= int(stepped.sum())
    envs.close()
    return {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}
