"""What is handed over is what plays. The yardstick is the model's own walk in its own wrappers."""

import sys
import types
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import slippery_biped as sb
from helpers import BLIND, FIELD, PENDULUM, episode, succeeds
from slippery_biped.leaderboard.protocol import FIRST_SEED

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common import vec_env  # noqa: E402
from stable_baselines3.common.logger import Logger  # noqa: E402

pytestmark = [pytest.mark.usefixtures("quick_reports"), pytest.mark.filterwarnings("error")]
HIDDEN = {"env": BLIND, "walker": "pendulum"}


def guarded(env_id=PENDULUM, **settings):
    return sb.Shield(gym.make(f"slippery_biped:{env_id}", **settings), push_reserve=30.0)


def trained(envs):
    kind = (
        "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    )
    model = sb3.PPO(kind, envs, n_steps=32, batch_size=32, n_epochs=1, seed=0, device="cpu")
    model.set_logger(Logger(None, []))
    model.learn(32).policy.action_net.weight.data.mul_(30)  # so that its inputs matter
    return model


def own_return(model):
    envs, total = model.get_env(), 0.0
    for layer in (envs, vec_env.unwrap_vec_normalize(envs) or envs):
        layer.training = layer.norm_reward = False
    if envs.has_attr("update_running_mean"):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)
    envs.seed(FIRST_SEED)
    observations, done = envs.reset(), [False]
    while not done[0]:
        observations, rewards, done, _ = envs.step(
            model.predict(observations, deterministic=True)[0]
        )
        total += rewards[0]
    return pytest.approx(total, abs=0.01)


def ranked(entrant, suffix="", env=PENDULUM, **settings):
    """The return of a policy. With a suffix it is named as module:attribute."""
    sys.modules["holder"] = types.SimpleNamespace(entrant=entrant)
    entrants = {"mine": f"holder:entrant{suffix}" if suffix else entrant}
    rows = sb.rank(entrants, env, episodes=1, trust=True, **settings).rows
    del sys.modules["holder"]
    return next(row["return"] for row in rows if row["entrant"] == "mine")


def is_refused(entrant, cause="as_policy", **settings):
    with pytest.warns(UserWarning, match=f"mine failed.*{cause}"):
        return ranked(entrant, **settings) is None


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return sb3.PPO.load(folder / "model.zip", device="cpu")


class Priced(gym.Wrapper):
    def step(self, action):
        observation, reward, *ends, info = self.env.step(action)
        return observation, reward - 0 * int(info["cost"]), *ends, info


class Halving(gym.RewardWrapper):
    def step(self, action):
        return self.env.step(action / 2)


def clipped(env):
    return wrappers.TransformObservation(env, lambda seen: np.clip(seen, -1, 1), None)


def in_a_dict(env):
    space = gym.spaces.Dict({"all": env.observation_space})
    return wrappers.TransformObservation(env, lambda seen: {"all": seen}, space)


def discrete(env):
    return wrappers.TransformAction(
        env, lambda k: np.array([k / 4 - 0.5, 0]), gym.spaces.Discrete(5)
    )


class Doubling(vec_env.VecEnvWrapper):
    """A user's wrapper of a batch, with an array for each env."""

    def __init__(self, venv):
        super().__init__(venv)
        self.last = np.zeros((venv.num_envs, 2))

    def reset(self):
        self.last[:] = 0
        return 2 * self.venv.reset()

    def step_async(self, actions):
        self.last = (self.last + actions) / 2
        self.venv.step_async(self.last)

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return 2 * observations, *rest


class Twice(gym.Wrapper):
    def step(self, action):
        observation, reward, *ends, info = self.env.step(action)
        if any(ends):
            return observation, reward, *ends, info
        observation, second, *rest = self.env.step(action)
        return observation, reward + second, *rest


class Slower(sb.Shield):
    def step(self, action):
        return super().step(np.array([action[0], 1.0]))


def dummy(make):
    return vec_env.DummyVecEnv([make])


AROUND = {
    "a shield": lambda: dummy(guarded),
    "a wrapper that only prices cost": lambda: dummy(lambda: Priced(sb.Residual(guarded()))),
    "processes": lambda: vec_env.SubprocVecEnv(
        [lambda: sb.Residual(guarded(), actions="gait")], "fork"
    ),
    "an async batch": lambda: sb.SB3VecEnv(
        gym.vector.AsyncVectorEnv([lambda: sb.Residual(guarded())])
    ),
    "VecNormalize": lambda: vec_env.VecNormalize(dummy(lambda: sb.Residual(guarded()))),
    "VecFrameStack": lambda: vec_env.VecFrameStack(dummy(guarded), 3),
    "NormalizeObservation": lambda: dummy(lambda: wrappers.NormalizeObservation(guarded())),
    "a clip that few observations meet": lambda: dummy(lambda: clipped(guarded())),
    "a clip of L": lambda: dummy(
        lambda: wrappers.TransformAction(guarded(), lambda a: np.clip(a, [-0.1, -1], 1), None)
    ),
    "a subclass of a harmless wrapper": lambda: dummy(lambda: Halving(guarded())),
    "a stack that is flattened": lambda: dummy(
        lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(guarded(), 2))
    ),
    "a stack outside VecNormalize": lambda: vec_env.VecFrameStack(
        vec_env.VecNormalize(dummy(guarded)), 2
    ),
    "a user's wrapper of a batch": lambda: Doubling(vec_env.DummyVecEnv([guarded] * 2)),
    "a wrapper of a native batch": lambda: sb.SB3VecEnv(
        wrappers.vector.TransformAction(sb.VectorShield(gym.make_vec(PENDULUM, 2)), np.negative)
    ),
    "repeated actions": lambda: dummy(lambda: Twice(guarded())),
    "a wrapper inside the shield": lambda: dummy(lambda: sb.Shield(Priced(gym.make(PENDULUM)))),
    "two shields": lambda: dummy(lambda: sb.Shield(guarded(), friction_margin=0.5)),
    "a subclass of the shield": lambda: dummy(lambda: Slower(gym.make(PENDULUM))),
    "a Dict": lambda: dummy(lambda: in_a_dict(guarded())),
    "discrete actions": lambda: dummy(lambda: discrete(guarded())),
    "time and scaled actions": lambda: dummy(
        lambda: wrappers.RescaleAction(
            wrappers.TimeAwareObservation(guarded()), np.float32(-2), np.float32(3)
        )
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("around", AROUND)
def test_a_live_model_plays_with_all_that_stood_around_it(around):
    model = trained(AROUND[around]())
    assert ranked(model) == own_return(model)
    model.get_env().close()


def test_a_live_model_plays_in_the_env_that_it_has_now():
    model = trained(dummy(guarded))
    shielded = own_return(model)
    model.set_env(gym.make(PENDULUM))
    assert ranked(model.learn(32)) == own_return(model) != shielded


def test_a_shield_in_other_processes_plays_with_its_last_setting():
    model = trained(envs := vec_env.SubprocVecEnv([guarded] * 2, "fork"))
    first = own_return(model)
    envs.env_method("set_wrapper_attr", "push_reserve", 0.0, indices=0)
    assert is_refused(model, "differ")
    envs.env_method("set_wrapper_attr", "push_reserve", 0.0)
    assert ranked(model) == own_return(model) != first
    envs.close()
    assert is_refused(model, "closed.*as_policy")


def test_a_saved_model_needs_its_wrappers_named(tmp_path):
    model = trained(dummy(lambda: sb.Shield(gym.make(PENDULUM))))
    loaded, expected = reloaded(model, tmp_path), own_return(model)
    model.save(without_suffix := tmp_path / "ppo_lr0.001")
    assert all(map(is_refused, (loaded, tmp_path / "model.zip", without_suffix)))
    assert ranked(sb.as_policy(loaded, model.get_env())) == expected
    assert ranked(f"{without_suffix}+shield") == expected != ranked(f"{without_suffix}+noshield")


@pytest.mark.parametrize(
    "around",
    ["VecNormalize", "NormalizeObservation", "a Dict", "discrete actions", "VecFrameStack"],
)
def test_a_suffix_does_not_stand_in_for_other_wrappers(around, tmp_path):
    model = trained(AROUND[around]())
    loaded, expected = reloaded(model, tmp_path), own_return(model)
    if statistics := model.get_vec_normalize_env():
        statistics.save(tmp_path / "vecnormalize.pkl")
    assert is_refused(f"{tmp_path}/model.zip+shield")
    with pytest.raises(ValueError, match="missing"):
        sb.as_policy(loaded, guarded())
    assert ranked(sb.as_policy(loaded, model.get_env())) == expected


@pytest.mark.parametrize("normalised", [False, True])
def test_an_off_policy_zip_is_never_played_without_its_statistics(normalised, tmp_path):
    envs = dummy(lambda: gym.make(PENDULUM))
    envs = vec_env.VecNormalize(envs) if normalised else envs
    model = sb3.SAC("MlpPolicy", envs, buffer_size=99, device="cpu")
    model.set_logger(Logger(None, []))
    model.learn(20).save(tmp_path / "sac.zip")
    if normalised:
        assert is_refused(f"{tmp_path}/sac.zip+noshield", "VecNormalize")
    else:
        assert ranked(f"{tmp_path}/sac.zip+noshield") == own_return(model)


def test_a_residuals_policy_has_the_wrappers_outside_it():
    inner = sb.Residual(guarded())
    model = trained(dummy(lambda: wrappers.TransformAction(inner, lambda a: a / 9, None)))
    assert ranked(inner.policy(model)) == own_return(model)


def test_a_wrapper_that_needs_the_simulation_fails_with_its_line():
    class Peeking(gym.ObservationWrapper):
        def observation(self, observation):
            return observation + 0 * self.unwrapped.episodes.calls

    assert is_refused(sb.as_policy(lambda seen: seen[:2], Peeking(guarded())), "test_entrants.py")


def test_a_function_gets_the_observation_of_the_env_that_is_named():
    def act(observation):
        assert observation.shape == (19,)
        return np.zeros(2)

    assert ranked(sb.as_policy(act, guarded(BLIND, walker="pendulum")), **HIDDEN) is not None


def test_a_wrapper_in_another_process_is_named():
    model = trained(
        vec_env.SubprocVecEnv([lambda: wrappers.NormalizeObservation(guarded())], "fork")
    )
    with pytest.warns(UserWarning) as caught:
        ranked(model)
    assert "NormalizeObservation is in another process" in str(caught[0].message)
    model.get_env().close()


def test_a_wrapper_cannot_show_a_model_the_true_friction():
    class Leak(gym.Wrapper):
        def step(self, action):
            observation, *rest, info = self.env.step(action)
            return observation * 0 + info["friction"], *rest, info

    for env in (Leak(guarded()), Priced(Leak(guarded()))):
        with pytest.warns(UserWarning, match="the reward or the info"):
            assert ranked(sb.as_policy(lambda seen: seen[:2], env)) is None


def test_overrides_of_public_methods_run():
    analytic = ranked("analytic+shield")

    class Whole(sb.FootstepPolicy):
        def propose(self, now):
            return 0.0, 0.7

        def predict(self, observation, state=None):
            return sb.make_policy("analytic", guarded(), shield=True).predict(observation, state)

    class Still(sb.SafetyFilter):
        def __call__(self, x, v, friction, step, **more):
            return super().__call__(x, v, friction, (0.0, 0.2), **more)

    assert analytic == ranked(Whole)
    policy = sb.make_policy("analytic", guarded())
    policy.shield = Still(policy.limits)
    assert ranked(policy, "+reserve") < analytic - 10
    with pytest.warns(UserWarning, match="own shield inside"):
        holder = Whole(guarded())
        holder.shield = policy.shield
        ranked(holder, "+noshield")


def test_an_estimators_own_sense_runs_and_its_suffixes_are_true():
    class Bold(sb.FrictionEstimator):
        def sense(self, force_ratio, slide, speed=0.0, needed=0.0):
            return 2.0

    blind = gym.make(BLIND, walker="pendulum")
    env = sb.Residual(sb.Shield(sb.EstimateFriction(blind, Bold())))
    assert env.reset(seed=0)[1]["friction_belief"] == 2.0
    own, plain = (one.policy(lambda _: np.zeros(2)) for one in (env, sb.Residual(sb.Shield(blind))))
    assert ranked(own, "+estimate", **HIDDEN) == ranked(own, **HIDDEN)
    assert ranked(own, "+noestimate", **HIDDEN) == ranked(plain, **HIDDEN) != ranked(own, **HIDDEN)


def test_envs_that_were_given_one_estimator_keep_their_own_beliefs():
    def beliefs(estimator):
        def make():
            return sb.EstimateFriction(gym.make(BLIND, walker="pendulum"), estimator())

        envs = gym.vector.SyncVectorEnv([make] * 3)
        policy, (observations, _) = sb.make_policy("quickest", envs), envs.reset(seed=0)
        for _ in range(20):
            observations, *_, info = envs.step(policy.predict(observations)[0])
        return info["friction_belief"].tolist()

    shared = sb.FrictionEstimator()
    with warnings.catch_warnings(action="ignore"):
        assert beliefs(lambda: shared) == beliefs(sb.FrictionEstimator)


def test_asking_about_first_steps_again_and_again_needs_no_state():
    envs = gym.make_vec(BLIND, 500, walker="pendulum")
    policy = sb.make_policy("analytic", envs, estimate=True)
    with warnings.catch_warnings(action="error"):
        first, again, other = (policy.predict(envs.reset(seed=seed)[0])[0] for seed in (0, 0, 500))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize("name", ["robust-ppo", "analytic", "analytic+estimate"])
@pytest.mark.parametrize("env_id", [BLIND, FIELD])
def test_a_built_in_policy_walks_the_same_if_its_state_is_dropped(env_id, name):
    env = gym.make(env_id, walker="pendulum")
    careful, careless = sb.make_policy(name, env), sb.make_policy(name, env)
    for seed in range(8):
        expected = [step[1] for step in episode(env, careful, seed=seed)]
        observation, rewards = env.reset(seed=seed)[0], []
        for _ in expected:
            observation, reward, *_ = env.step(careless.predict(observation)[0])
            rewards.append(reward)
        assert rewards == expected


WITHOUT_THE_DEV_EXTRA = f"""
import sys
sys.modules.update(array_api_compat=None, jax=None, moviepy=None, sb3_contrib=None)
import gymnasium as gym, stable_baselines3 as sb3, slippery_biped as sb
env = gym.wrappers.ClipAction(gym.make("{PENDULUM}"))
entrants = dict(
    live=sb3.PPO("MlpPolicy", env.env), plain=sb.as_policy(lambda seen: seen[:2], env)
)
print([row["error"] for row in sb.rank(entrants, "{PENDULUM}", 1).rows])
"""


@pytest.mark.slow
def test_a_live_model_is_ranked_with_only_the_train_extra():
    assert succeeds("-c", WITHOUT_THE_DEV_EXTRA).stdout.strip() == "['', '', '']"
