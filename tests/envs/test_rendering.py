import ctypes.util
import os

import gymnasium as gym
import numpy as np
import pytest

from helpers import BODY, BOTH, FIELD, calm, episode, infos, succeeds
from slippery_biped import make_policy
from slippery_biped.envs.rendering.camera import BLUE
from slippery_biped.envs.rendering.canvas import RED, Canvas
from slippery_biped.envs.rendering.floor import GREEN
from slippery_biped.leaderboard.video import record_walk

RENDER = f"""
import gymnasium as gym
for mode in ("human", "rgb_array"):
    env = gym.make("slippery_biped:{BODY}", render_mode=mode)
    env.reset(seed=0)
    env.step([0, -1])
    frame = env.render()
    env.close()
    env.close()
print(frame.shape, (frame[100:380, 270:370].std(axis=2) > 25).sum() > 1000)
"""


def shows(frame, colour):
    return (frame == colour).all(axis=2).sum() > 20


@pytest.mark.parametrize("env_id", BOTH)
def test_the_picture_shows_friction_pushes_slips_and_the_safe_range(env_id):
    env = gym.make(env_id, render_mode="rgb_array").unwrapped
    env.reset(options=calm(0.8))
    rough = env.render()
    assert rough.dtype == np.uint8 and not any(shows(rough, c) for c in (BLUE, GREEN, RED))
    env.reset(options=calm(0.14, pushes={2: 20}))
    assert (env.render()[-1, 5] != rough[-1, 5]).any()
    env.step(env.to_action(0.4, 0.4))
    assert all(shows(env.render(), colour) for colour in (BLUE, GREEN, RED))


@pytest.mark.parametrize("env_id", BOTH)
def test_rendering_changes_nothing(env_id):
    plain, filmed = gym.make(env_id), gym.make(env_id, render_mode="rgb_array_list")
    walks = [episode(env, make_policy("analytic", plain), 6, seed=3) for env in (plain, filmed)]
    assert [step[1:] for step in walks[0]] == [step[1:] for step in walks[1]]
    assert len(filmed.render()) == 7


@pytest.mark.parametrize("env_id", BOTH)
def test_frames_are_even_in_simulated_time(env_id):
    env, options = gym.make(env_id, render_mode="rgb_array"), calm(pushes={3: 40})
    policy = make_policy("analytic", env)
    seconds = infos(episode(env, policy, 9, options=options), "step_time").sum()
    moments = record_walk(policy, env, 0, options, 9, fps=25)
    assert len(moments) == pytest.approx(25 * seconds, abs=1)
    assert np.abs(np.diff([moment.com for moment in moments])).max() < 2.2 / 25


@pytest.mark.slow
@pytest.mark.parametrize(
    ("environment", "notice"),
    [
        ({}, "drawn side view"),
        ({"SDL_VIDEODRIVER": "dummy"}, "drawn side view"),
        pytest.param(
            {"MUJOCO_GL": "osmesa"},
            "with OpenGL",
            marks=pytest.mark.skipif(not ctypes.util.find_library("OSMesa"), reason="no OSMesa"),
        ),
    ],
)
def test_with_no_display_it_says_once_what_is_in_use_and_exits_cleanly(
    environment, notice, tmp_path
):
    bare = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and k != "MUJOCO_GL"}
    done = succeeds("-c", RENDER, env=bare | environment, cwd=tmp_path)
    assert done.stdout.strip() == "(480, 640, 3) True" and done.stderr.count(notice) == 1
    assert "Traceback" not in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("env_id", BOTH)
def test_the_film_follows_a_fall_to_the_floor_and_the_episode_does_not(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    moments = record_walk(make_policy("lqr", env), env, 0, calm(pushes={2: 150}), 9, fps=25)
    assert moments[-1].fell and 0 < moments[-1].com.imag < 0.3
    assert env.unwrapped.episodes.steps["height_error"][0] > -0.3


def test_a_film_of_a_hidden_floor_holds_the_belief_and_is_even_through_revisions():
    env, options = gym.make(FIELD, render_mode="rgb_array"), calm(0.5, (0.2, 0.4), pushes={2: 30})
    moments = record_walk(make_policy("analytic", env, estimate=True), env, 0, options, 5, fps=25)
    assert np.diff([moment.time for moment in moments]) == pytest.approx(0.04)
    assert all(0.15 <= m.belief <= 0.24 for m in moments) and any(m.push for m in moments)


def test_accents_are_drawn():
    def drawn(words):
        canvas = Canvas((60, 60), 0j, 1.0, (255, 255, 255))
        canvas.text(0j, words, (0, 0, 0), "mm", 0.5)
        return canvas.pixels().tobytes()

    assert len({drawn(letter) for letter in "eéñłř"}) == 5


@pytest.mark.skipif(not ctypes.util.find_library("OSMesa"), reason="no OSMesa")
def test_a_forked_child_draws_after_its_parent_used_opengl():
    program = f"""
import multiprocessing, gymnasium as gym
def render(env):
    env.reset(seed=0)
    print(env.render().shape, flush=True)
make = lambda: gym.make("slippery_biped:{BODY}", render_mode="rgb_array")
render(env := make())
fork = multiprocessing.get_context("fork")
child = fork.Process(target=lambda: (render(env), render(make())), daemon=True)
child.start()
child.join(60)
"""
    done = succeeds("-c", program, env=os.environ | {"MUJOCO_GL": "osmesa"})
    assert done.stdout.count("(480, 640, 3)") == 3
