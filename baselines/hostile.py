"""Adversarial policies that attack the shield, and logs of their touchdowns."""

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

NO_RNG: Any = None  # for actors that draw no random numbers
SEARCH_SEEDS = 10**6  # the search draws its seeds below this, and `attack` starts at it
FALL_HARM, MAX_SLIDE_HARM = 10, 0.005  # a slip counts as 1, and a slide as its length [m]
INITIAL_MIN_STD, EXTRA_STD = 0.5, 0.05  # the least std at a stage's start; added each round

# A stage of the search is (walker, number of rounds, episodes for each candidate).
PENDULUM_ROUNDS, MUJOCO_ROUNDS = ("pendulum", 12, 24), ("mujoco", 6, 2)


def random_actor(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(-1, 1, (len(observations), 2))


def corner_actor(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.choice([-1.0, 1.0], (len(observations), 2))


def accelerating_actor(observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keep accelerating: take the longest T, and land the foot as far back as the shield allows."""
    speed = SHORT_LAYOUT.records(observations[:, : SHORT_LAYOUT.size])["v"]
    return np.column_stack([np.where(speed < 0, 1.0, -1.0), np.ones(len(speed))])


def linear_actor(weights: np.ndarray) -> Actor:
    """Return an actor that is linear in the observation and in the signs of x and ẋ.

    The weights are either shared by all envs or given for each env.
    """
    return functools.partial(_linear, weights)


def _linear(weights: np.ndarray, observations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rows = observations[:, : SHORT_LAYOUT.size]  # the first two entries are x and ẋ
    features = np.concatenate([rows, np.sign(rows[:, :2]), np.ones((len(rows), 1))], axis=1)
    return (weights @ features[:, :, None])[:, :, 0].clip(-1, 1)


def env_indices(memory: np.ndarray) -> np.ndarray:
    """Return the index of each env that is still running. The first call writes it to `memory`."""
    if not memory.any():
        memory[:] = 1 + np.arange(len(memory))
    return memory.astype(int) - 1


class ActorPolicy(Policy):
    """Wraps an actor as a policy.

    The actor always gets the whole batch, so no env's actions depend on when the others end.
    """

    revises = True

    def __init__(self, envs: Any, actor: Actor, seed: int) -> None:
        super().__init__(envs)
        self._actor, self._rng = actor, np.random.default_rng(seed)
        self._seen = np.zeros((getattr(envs, "num_envs", 1), self.task.layout.size), np.float32)

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        envs = env_indices(memory)
        self._seen[envs] = self.task.layout.rows(now)
        return self._actor(self._seen, self._rng)[envs]


class Corners(RandomPolicy):
    """Takes a random corner of the action space."""

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return np.where(super().actions(now, memory) < 0, -1, 1).astype(np.float32)


class Accelerating(Policy):
    """Walks faster at every step."""

    revises = True

    def actions(self, now: Records[Observation], memory: np.ndarray) -> np.ndarray:
        return accelerating_actor(self.task.layout.rows(now), NO_RNG).astype(np.float32)


def adversarial_actors(**settings: Any) -> dict[str, Actor]:
    """Return three fixed actors, and one that is optimised against the shield in these settings."""
    fixed = {"random": random_actor, "corners": corner_actor, "accelerating": accelerating_actor}
    return {**fixed, "found-by-search": search_adversary(**settings)}


def search_adversary(
    rounds: Sequence[tuple[str, int, int]] = (PENDULUM_ROUNDS, MUJOCO_ROUNDS),
    population: int = 48,
    play: Callable[[np.ndarray, list[int], str], Log] | None = None,
    **settings: Any,
) -> Actor:
    """Find a linear actor by the cross-entropy method. It seeks falls, then slips, then slides.

    Args:
        rounds: The stages, each as (walker, number of rounds, episodes for each candidate).
        population: The number of candidates in a round.
        play: A function (weights, seeds, walker) -> log, given weights and a seed for each episode.
            By default the episodes are played by `log_episodes`, with `settings`.
    """
    rng = np.random.default_rng(0)
    shape = (2, SHORT_LAYOUT.size + 3)  # the features add two signs and a constant
    mean, std = np.zeros(shape), np.ones(shape)
    for walker, round_count, episodes in rounds:
        std = np.maximum(std, INITIAL_MIN_STD)
        for _ in range(round_count):
            weights = rng.normal(mean, std, (population, *shape))
            seeds = np.tile(rng.integers(SEARCH_SEEDS, size=episodes), population).tolist()
            episode_weights = weights.repeat(episodes, axis=0)
            if play is None:
                log = log_episodes(linear_actor(episode_weights), seeds, walker=walker, **settings)
            else:
                log = play(episode_weights, seeds, walker)
            slides = np.minimum(log["slip_distance"], MAX_SLIDE_HARM)
            step_harm = FALL_HARM * log["fell"] + log["slipped"] + slides
            harm = np.bincount(log["env"] // episodes, step_harm)
            elite = weights[np.argsort(harm)[-max(population // 8, 2) :]]
            mean, std = elite.mean(axis=0), elite.std(axis=0) + EXTRA_STD
    return linear_actor(elite[-1])


def log_episodes(
    actor: Actor,
    seeds: Sequence[int],
    env_id: str = DEFAULT_ENV,
    keep: tuple[str, ...] | None = None,
    push_reserve: float = 0.0,
    estimate: bool = False,
    shield: bool = True,
    **settings: Any,
) -> Log:
    """Play one episode for each seed, shielded by default, and return the log of its touchdowns.

    The log holds the info and the robot's tracking errors, or only the keys in `keep`.
    """
    bare_envs: Any = make_batch(env_id, len(seeds), **settings)
    envs = VectorEstimateFriction(bare_envs) if estimate else bare_envs
    envs = VectorShield(envs, push_reserve=push_reserve) if shield else envs
    omega, mass = natural_frequency(bare_envs.limits), bare_envs.limits.mass
    rows = []
    for live, before, row in rollout(ActorPolicy(envs, actor, seeds[0]), envs, seeds):
        step = bare_envs.episodes.steps[live]
        phase = omega * (step["time"] - before["elapsed"])
        model_v = omega * np.sinh(phase) * before["x"] + np.cosh(phase) * before["v"]
        row["speed_error"] = step["v"] - step["next_push"].real / mass - model_v
        model_u = omega * np.sinh(phase) * before["y"] + np.cosh(phase) * before["side_speed"]
        side_push = step["swing_side"] * step["next_push"].imag / mass
        row["side_speed_error"] = step["side_speed"] - side_push + model_u
        row |= {"env": live, "pitch": step["pitch"], "v": step["v"]}
        row["revised"] = before["elapsed"] > 0
        if keep is None:
            row["landing_error"] = np.where(
                row["fell"], 0, [*map(bare_envs.episodes.walker.landing_error, live)]
            )
        rows.append({key: row[key][row["touchdown"]] for key in keep or row})
    envs.close()
    return concatenate_logs(rows)


def attack(actors: dict[str, Actor], episodes: int, **settings: Any) -> dict[str, Log]:
    """Divide the episodes evenly among the actors, on seeds that the search has not used."""
    seeds = [SEARCH_SEEDS + i * (episodes // len(actors)) for i in range(len(actors) + 1)]
    return {
        name: log_episodes(actor, range(seeds[i], seeds[i + 1]), **settings)
        for i, (name, actor) in enumerate(actors.items())
    }


def concatenate_logs(logs: Any) -> Log:
    logs = list(logs)
    return {key: np.concatenate([log[key] for log in logs]) for key in logs[0]}
