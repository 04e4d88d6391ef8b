"""Each of Gymnasium's wrappers, inside and outside each of ours: it works, or it says why not."""

import functools
import inspect
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import slippery_biped as sb
from helpers import BLIND, PENDULUM
from slippery_biped.baselines.wrapper_chain import wrappers_of

SETTINGS = {"walker": "pendulum", "push_probability": 0, "episode_steps": 6}
ARGUMENTS = {
    "TimeLimit": (4,),
    "DelayObservation": (1,),
    "DtypeObservation": (np.float64,),
    "FrameStackObservation": (2,),
    "MaxAndSkipObservation": (2,),
    "RescaleAction": (np.float32(0), np.float32(1)),
    "RescaleObservation": (np.float32(-1), np.float32(1)),
    "StickyAction": (0.9,),
    "RepeatAction": (2,),
    "ClipReward": (0, 1),
    "TransformReward": (abs,),
    "TransformAction": (np.negative, None),
    "TransformObservation": (np.negative, None),
    "DiscretizeObservation": (2,),
    "DiscretizeAction": (3,),
    "VectorizeTransformObservation": (wrappers.RescaleObservation,),
    "VectorizeTransformAction": (wrappers.ClipAction,),
    "VectorizeTransformReward": (wrappers.ClipReward,),
}
KEYWORDS = {
    "VectorizeTransformObservation": {"min_obs": np.float32(-1), "max_obs": np.float32(1)},
    "VectorizeTransformReward": {"min_reward": 0},
}
# These are for images, dict observations, windows or JAX's arrays, and refuse the bare env too.
NOT_FOR_THIS_ENV = (
    *("Atari", "Grayscale", "Resize", "Filter", "Jax", "HumanRendering", "RecordVideo"),
    *("Render", "WhiteNoise", "Obstruct", "ArrayConversion"),
)


def names(module):
    found = [
        name
        for name in module.__all__
        if not any(part in name for part in (*NOT_FOR_THIS_ENV, "vector"))
    ]
    return sorted(found)


def wrap(module, name, env):
    if name == "NumpyToTorch":
        pytest.importorskip("array_api_compat")
    arguments = ARGUMENTS.get(name, ())
    if name == "ReshapeObservation":
        arguments = ((1, getattr(env, "single_observation_space", env.observation_space).shape[0]),)
    kind = getattr(module, name)
    assert inspect.isclass(kind)
    return kind(env, *arguments, **KEYWORDS.get(name, {}))


def faults(env, name):
    """How often random actions break what our wrapper promises, by the bare env's own record.

    Behind a shield or masked actions no step slips. An estimator's bound rises, but never past μ.
    """
    env.action_space.seed(0)
    env.reset(seed=0)
    estimator = next((one for one in wrappers_of(env) if "Estimate" in type(one).__name__), None)
    count, highest = 0, 0.0
    for _ in range(25):
        action = env.action_space.sample()
        if name == "NumpyToTorch":
            action = pytest.importorskip("torch").as_tensor(action)
        ended = env.step(action)[2:4]
        members = getattr(env.unwrapped, "envs", [env.unwrapped])
        steps = np.concatenate([one.unwrapped.episodes.steps for one in members])
        if estimator:
            bounds = estimator.layer.report(None)["friction_bound"]
            count, highest = (
                count + (bounds > 1.001 * steps["friction"]).sum(),
                max(highest, *bounds),
            )
        else:
            count += steps["slipped"].sum()
        if isinstance(env, gym.Env) and name != "Autoreset" and any(ended):
            env.reset()
    return count + (estimator is not None and highest < 0.16)


def works_or_says(ours, inner, name):
    remedy = f"put {ours.__name__} inside"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            env = around(ours, inner)
        except ValueError as error:
            assert remedy in str(error) and name in str(error)
            return
        at_once = [str(one.message) for one in caught if remedy in str(one.message)]
        count = faults(env, name)
    assert (at_once and name in at_once[0]) or not count


OURS = [
    (sb.Shield, sb.VectorShield),
    (sb.EstimateFriction, sb.VectorEstimateFriction),
    (sb.Residual, sb.VectorResidual),
]


def env_id(ours):
    return BLIND if "Estimate" in ours.__name__ else PENDULUM


def around(ours, env):
    return ours(env, actions="masked") if "Residual" in ours.__name__ else ours(env)


@pytest.mark.parametrize("name", names(wrappers))
def test_a_single_wrapper_on_either_side(name):
    theirs = functools.partial(wrap, wrappers, name)
    for ours, twin in OURS:
        works_or_says(ours, theirs(gym.make(env_id(ours), **SETTINGS)), name)
        assert faults(theirs(around(ours, gym.make(env_id(ours), **SETTINGS))), name) == 0
        if name not in ("NumpyToTorch", "Autoreset"):  # which no vector env takes
            envs = gym.make_vec(env_id(twin), 2, "sync", wrappers=[theirs], **SETTINGS)
            works_or_says(twin, envs, name)


@pytest.mark.parametrize("name", names(wrappers.vector))
def test_a_vector_wrapper_on_either_side(name):
    theirs = functools.partial(wrap, wrappers.vector, name)
    for _, ours in OURS:
        works_or_says(ours, theirs(gym.make_vec(env_id(ours), 2, **SETTINGS)), name)
        assert faults(theirs(around(ours, gym.make_vec(env_id(ours), 2, **SETTINGS))), name) == 0


@pytest.mark.parametrize("name", ["RenderCollection", "AddWhiteNoise", "ObstructView"])
def test_a_wrapper_for_pictures_changes_nothing(name):
    arguments = {"AddWhiteNoise": (0.1,), "ObstructView": (0.1, 9)}.get(name, ())
    env = gym.make(PENDULUM, render_mode="rgb_array", **SETTINGS)
    with warnings.catch_warnings(action="error"):
        assert faults(sb.Shield(getattr(wrappers, name)(env, *arguments)), name) == 0


class Stale(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return 0.5 * observation, *rest


class Weak(gym.Wrapper):
    def step(self, action):
        return self.env.step(0.9 * action)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("kind", "what"),
    [
        (Stale, "changes the observations"),
        (Weak, "changes the actions"),
        (Twice, "repeats actions"),
    ],
)
@pytest.mark.parametrize("mode", [None, "sync", "async"])
def test_a_users_own_wrapper_is_caught_at_the_first_step(kind, what, mode):
    if mode is None:
        env = sb.Shield(kind(gym.make(PENDULUM)))
    else:
        env = sb.VectorShield(gym.make_vec(PENDULUM, 2, mode, wrappers=[kind]))
    env.reset(seed=0, options={"gait": (0.0, 0.4), "pushes": {}})
    with pytest.raises(ValueError, match=f"{kind.__name__} {what}"):
        env.step(np.zeros(env.action_space.shape) + np.array([0.01, -1]))
    env.close()


def test_a_policy_for_a_changed_env_names_the_wrapper():
    with pytest.raises(ValueError, match="NormalizeObservation"):
        sb.make_policy("shielded-ppo", wrappers.NormalizeObservation(gym.make(PENDULUM)))


def test_gymnasiums_tools_know_the_episodes_length():
    env = wrappers.TimeAwareObservation(gym.make(PENDULUM, episode_steps=200))
    assert env.observation_space.high[-1] == 200
    envs = sb.VectorShield(gym.make_vec(PENDULUM, 2, max_episode_steps=3, push_probability=0))
    envs.reset(seed=7)
    assert [envs.step(np.zeros((2, 2)))[3].all() for _ in range(3)] == [False, False, True]
    assert (
        envs.unwrapped.np_random_seed == (7, 8) and envs.unwrapped.get_attr("limits")[1].height == 1
    )


def test_record_video_plays_in_about_real_time(tmp_path):
    import imageio_ffmpeg

    env = wrappers.RecordVideo(
        gym.make(PENDULUM, render_mode="rgb_array"), str(tmp_path / "film"), disable_logger=True
    )
    env.reset(options={"gait": (0.0, 0.4), "pushes": {}, "commands": {}})
    for _ in range(10):
        env.step(env.unwrapped.to_action(0.0, 0.4))
    env.close()
    seconds = imageio_ffmpeg.count_frames_and_secs(next(tmp_path.glob("film/*.mp4")))[1]
    assert seconds == pytest.approx(4, abs=0.5)
