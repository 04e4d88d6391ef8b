"""A slip that the policy could have avoided is unforced, however it tries to claim otherwise."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, BOTH, PENDULUM, REACTIVE, calm, episode, infos
from slippery_biped import SafetyFilter, make_policy
from slippery_biped.baselines.hostile import log_episodes, random_actor

on_both = pytest.mark.parametrize("env_id", BOTH)


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "episodes"), [(BODY, 40), (PENDULUM, 2000)])
@pytest.mark.parametrize("timing", ["touchdown", "mid-step"])
def test_behind_the_shield_every_slip_is_forced(env_id, episodes, timing):
    log = log_episodes(random_actor, range(episodes), env_id, push_timing=timing)
    assert log["slipped"].sum() > 20 and (log["slipped"] == log["slip_forced"]).all()


def test_behind_the_shield_a_revised_steps_slip_is_forced():
    log = log_episodes(random_actor, range(2000), REACTIVE, push_reserve=45.0, walker="pendulum")
    assert log["slipped"].sum() > 200 and log["slip_forced"].sum() > 0.99 * log["slipped"].sum()


def test_a_slip_is_forced_only_until_the_state_is_back():
    env = gym.make(PENDULUM).unwrapped
    options = calm(0.15, (0.1, 0.4), pushes={2: 60})
    steps = episode(env, make_policy("analytic", env), 25, options=options)
    assert steps[1][4]["slip_forced"] and not steps[1][4]["viable"] and not steps[-1][4]["slipped"]
    info = env.step(env.to_action(0.4, 0.4))[4]  # too long a step for this floor
    assert info["slipped"] and not info["slip_forced"]


def test_a_floor_that_changes_unannounced_forces_a_slip():
    env = gym.make(PENDULUM)
    steps = episode(env, make_policy("analytic", env, shield=True), options=calm({1: 0.8, 5: 0.08}))
    assert infos(steps, "slipped").any()
    assert (infos(steps, "slipped") == infos(steps, "slip_forced")).all()


@on_both
@pytest.mark.parametrize("timing", ["touchdown", "mid-step"])
@pytest.mark.parametrize("pushes", [{}, {1: 1e-6}, {1: -1e-6}, {1: 3.0}])
def test_a_small_push_excuses_no_chosen_slip(env_id, timing, pushes):
    env = gym.make(env_id, push_timing=timing).unwrapped
    env.reset(seed=0, options=calm(0.3, (0.58, 0.4), pushes=pushes))
    info = env.step(env.to_action(0.9, 0.55))[4]
    assert info["slipped"] and not info["slip_forced"]


@on_both
def test_slipping_on_after_a_forced_slip_is_unforced(env_id):
    """The cheat takes the shield's step until one is certified, and then overstays each step."""
    env = gym.make(env_id).unwrapped
    observation, _ = env.reset(options=calm(0.15, (0.1, 0.4), pushes={1: 62}))
    shield, labels = SafetyFilter(env.limits), {False: [], True: []}
    for _ in range(45):
        x, v = map(float, observation[:2])
        step = shield(x, v, 0.15, (0.1, 0.4))
        time = step.time + 0.2 * step.certified
        length = step.length + 0.4 * step.certified
        observation, _, fell, _, info = env.step(env.to_action(length, time))
        if info["slipped"]:
            labels[step.certified].append(info["slip_forced"])
        if fell or len(labels[True]):
            break
    assert labels[False] and all(labels[False]) and labels[True] == [False]


@on_both
def test_refusing_to_brake_ends_the_excuse(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(options=calm(0.15, (0.0, 0.4), pushes={1: 55}))
    first, second = (env.step(env.to_action(length, 0.2))[4] for length in (0.25, 0.6))
    assert first["slip_forced"] and second["slipped"] and not second["slip_forced"]


@pytest.mark.parametrize(
    ("robot", "gait", "threshold"), [("biped", (0.4, 0.4), 0.005), ("nao", (0.06, 0.6), 0.0011)]
)
def test_without_strict_slip_only_a_slide_beyond_the_threshold_counts(robot, gait, threshold):
    env = gym.make(BODY, robot=robot, strict_slip=False).unwrapped
    needed, slides, flags = gait[0] / 2 / env.limits.height, [], []
    for share in np.linspace(0.6, 1, 120):
        env.reset(options=calm(share * needed, gait))
        info = env.step(env.to_action(*gait))[4]
        slides.append(info["slip_distance"] / threshold)
        flags.append(info["slipped"])
    slides = np.array(slides)
    assert ((slides > 0.85) & (slides < 1)).any() and ((slides > 1) & (slides < 1.15)).any()
    assert flags == list(slides > 1)
