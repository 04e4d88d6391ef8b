"""Hostile policies behind the shield, and a log of every touchdown that they make."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common.record_types import Records
from ..control.pendulum.limits import natural_frequency
from ..envs.making import make_batch
from ..envs.registration import DEFAULT_ENV
from ..envs.task.observation import SHORT_LAYOUT, Observation
from .controllers.policies import RandomPolicy
from .policy import Policy
from .rollout import rollout
from .wrappers import VectorEstimateFriction, VectorShield

Actor = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Log = dict[str, np.ndarray]

PENDULUM_ROUNDS, BODY_ROUNDS = ("pendulum", 12, 24), ("mujoco", 6, 2)


def at_random(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(-1, 1, (len(observations), 2))


def corners(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.choice([-1.0, 1.0], (len(observations), 2))


def accelerate(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The longest time and the most trailing foot that the shield allows: ever faster."""
    speed = SHORT_LAYOUT.records(observations[:, : SHORT_LAYOUT.size])["v"]
    return np.column_stack([np.where(speed < 0, 1.0, -1.0), np.ones(len(speed))])


def linear_actor(weights: np.ndarray) -> Actor:
    """A linear policy of the observation and its signs, with weights for each env or for all."""
    return functools.partial(_linear, weights)


def _linear(weights: np.ndarray, observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rows = observations[:, : SHORT_LAYOUT.size]  # the first two entries are x and its speed
    features = np.concatenate([rows, np.sign(rows[:, :2]), np.ones((len(rows), 1))], axis=1)
    return (weights @ features[:, :, None])[:, :, 0].clip(-1, 1)


class ActorPolicy(Policy):
    """An actor as a policy. It sees the whole batch, so no env depends on the others' ends."""

    revises = True

    def __init__(self, envs: Any, actor: Actor, seed: int) -> None:
        super().__init__(envs)
        self._actor, self._rng = actor, np.random.default_rng(seed)
        self._seen = np.zeros((getattr(envs, "num_envs", 1), self.task.layout.size), np.float32)

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        if not memory.any():
            memory[:] = 1 + np.arange(len(memory))
        self._seen[envs := memory.astype(int) - 1] = self.task.layout.rows(now)
        return self._actor(self._seen, self._rng)[envs]


class Corners(RandomPolicy):
    """A random corner of the action box."""

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return np.where(super().actions(now, memory) < 0, -1, 1).astype(np.float32)


class Accelerating(Policy):
    """Ever faster."""

    revises = True

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        no_chance: Any = None
        return accelerate(self.task.layout.rows(now), no_chance).astype(np.float32)


def hostile_actors(**settings: Any) -> dict[str, Actor]:
    """Three fixed policies, and one that is searched for against the shield in these settings."""
    fixed = {"random": at_random, "corners": corners, "accelerating": accelerate}
    return {**fixed, "found-by-search": search_adversary(**settings)}


def search_adversary(
    rounds: Sequence[tuple[str, int, int]] = (PENDULUM_ROUNDS, BODY_ROUNDS),
    population: int = 48,
    play: Callable[[np.ndarray, list[int], str], Log] | None = None,
    **settings: Any,
) -> Actor:
    """The cross-entropy method, looking for falls, then slips, then the longest slide.

    Each of `rounds` is a walker, how many rounds on it, and the episodes of each candidate.
    `play` takes the weights and the seed of each episode, and the walker. By default it is `walk`.
    """
    rng = np.random.default_rng(0)
    mean, spread = np.zeros((2, SHORT_LAYOUT.size + 3)), np.ones((2, SHORT_LAYOUT.size + 3))
    for walker, count, each in rounds:
        spread = np.maximum(spread, 0.5)
        for _ in range(count):
            weights = rng.normal(mean, spread, (population, *mean.shape))
            seeds = np.tile(rng.integers(10**6, size=each), population).tolist()
            repeated = weights.repeat(each, axis=0)
            if play is None:
                log = walk(linear_actor(repeated), seeds, walker=walker, **settings)
            else:
                log = play(repeated, seeds, walker)
            harms = 10 * log["fell"] + log["slipped"] + np.minimum(log["slip_distance"], 0.005)
            harm = np.bincount(log["env"] // each, harms)
            elite = weights[np.argsort(harm)[-max(population // 8, 2) :]]
            mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.05
    return linear_actor(elite[-1])


def walk(
    actor: Actor,
    seeds: Sequence[int],
    env_id: str = DEFAULT_ENV,
    keep: tuple[str, ...] | None = None,
    push_reserve: float = 0.0,
    estimate: bool = False,
    shield: bool = True,
    **settings: Any,
) -> Log:
    """The log of one shielded episode for each seed.

    Beside the info, the log holds how far the walker ended from the step that it was asked for.
    """
    bare: Any = make_batch(env_id, len(seeds), **settings)
    envs = VectorEstimateFriction(bare) if estimate else bare
    envs = VectorShield(envs, push_reserve=push_reserve) if shield else envs
    omega, rows = natural_frequency(bare.limits), []
    for live, before, row in rollout(ActorPolicy(envs, actor, seeds[0]), envs, seeds):
        step = bare.episodes.steps[live]
        phase = omega * (step["time"] - before["elapsed"])
        mapped = omega * np.sinh(phase) * before["x"] + np.cosh(phase) * before["v"]
        row["speed_error"] = step["v"] - step["next_push"].real / bare.limits.mass - mapped
        sideways = omega * np.sinh(phase) * before["y"] + np.cosh(phase) * before["side_speed"]
        pushed = step["swing_side"] * step["next_push"].imag / bare.limits.mass
        row["side_speed_error"] = step["side_speed"] - pushed + sideways
        row |= {"env": live, "pitch": step["pitch"], "v": step["v"]}
        row["revised"] = before["elapsed"] > 0
        if keep is None:
            row["landing_error"] = np.where(
                row["fell"], 0, [*map(bare.episodes.walker.landing_error, live)]
            )
        rows.append({key: row[key][row["touchdown"]] for key in keep or row})
    envs.close()
    return joined(rows)


def attack(actors: dict[str, Actor], episodes: int, **settings: Any) -> dict[str, Log]:
    """The episodes, shared evenly among the actors. The search has seen none of their seeds."""
    each = episodes // len(actors)
    return {
        name: walk(actor, range(10**6 + i * each, 10**6 + (i + 1) * each), **settings)
        for i, (name, actor) in enumerate(actors.items())
    }


def joined(logs: Any) -> Log:
    logs = list(logs)
    return {key: np.concatenate([log[key] for log in logs]) for key in logs[0]}
