"""On every public object, a setting takes effect or raises."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import slippery_biped as sb
from helpers import BLIND, PENDULUM, ROOT

STATE = {"x": -0.2, "v": 1.13, "friction": 0.3}


def walk(env):
    env.reset(seed=0)
    return [np.ravel(env.step(np.ones(env.action_space.shape))[0]).tolist() for _ in range(3)]


@pytest.mark.parametrize(
    "setting", [{"friction_margin": 0.5}, {"push_reserve": 0}, {"mode": "replace"}]
)
def test_a_shields_setting_counts_as_if_it_had_been_given(setting):
    ((name, value),) = setting.items()
    for kind, make in ((sb.Shield, gym.make), (sb.VectorShield, gym.make_vec)):
        late, early = kind(make(PENDULUM)), kind(make(PENDULUM), **setting)
        assert walk(late) != walk(early)
        setattr(late, name, value)
        assert walk(late) == walk(early) and getattr(late, name) == value
    late, early = sb.SafetyFilter(early.unwrapped.limits, push_reserve=45), early.layer.filter
    setattr(late, name, value)
    asked = STATE | {"step": (0.9, 0.6), "gait": (0.4, 0.4)}
    assert late(**asked) == early(**asked)


def test_a_bad_value_is_refused_and_the_old_one_stays():
    shield = sb.Shield(gym.make(PENDULUM), push_reserve=5.0)
    with pytest.raises(ValueError, match="push_reserve"):
        shield.push_reserve = -1
    assert shield.push_reserve == 5.0 == shield.spec.additional_wrappers[-1].kwargs["push_reserve"]


def test_the_controllers_and_the_estimators_settings_count():
    controller, estimator = sb.FootstepController(), sb.FrictionEstimator()
    controller.friction_margin, estimator.probe = 0.5, 0.5
    asked = STATE | {"gait": (0.4, 0.4)}
    assert controller(**asked) == sb.FootstepController(friction_margin=0.5)(**asked)
    assert controller(**asked) != sb.FootstepController()(**asked)
    assert estimator.sense(0.2, 0.0) == pytest.approx(0.3)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_a_curriculum_on_the_reserve_reaches_the_shield(mode):
    pytest.importorskip("stable_baselines3")
    if mode == "vector_entry_point":
        envs = sb.SB3VecEnv(sb.VectorResidual(sb.VectorShield(gym.make_vec(PENDULUM, 2))))
    else:
        envs = sb.SB3VecEnv(gym.make_vec(PENDULUM, 2, mode, wrappers=[sb.Shield, sb.Residual]))
    envs.set_attr("push_reserve", 5.0)
    envs.seed(0)
    envs.reset()
    assert envs.step(np.zeros((2, 2)))[3][0]["shield_reserve"] > 0
    assert envs.get_attr("push_reserve") == [5.0, 5.0]
    envs.close()


def test_whatever_cannot_take_effect_raises():
    env, blind = gym.make(PENDULUM), gym.make(BLIND)
    cases = [
        (env.unwrapped, "walker record_trace friction push_reserve limits"),
        (gym.make_vec(PENDULUM, 2), "num_threads render_mode max_push"),
        (sb.Shield(env), "friction max_push"),
        (sb.Residual(env), "actions observations friction_margin push_reserve"),
        (sb.EstimateFriction(blind), "estimator"),
        (sb.FrictionEstimator(), "belief bound"),
        (sb.make_policy("robust-ppo", env), "push_reserve friction_margin estimate limits"),
    ]
    for name in ("mpc", "lqr", "capture-point", "timing-adaptation"):
        policy = sb.make_policy(name, env)
        cases.append((policy, " ".join(list(inspect.signature(type(policy)).parameters)[1:])))
    for target, names in cases:
        for name in names.split():
            with pytest.raises(AttributeError, match=name):
                setattr(target, name, 1)
    with pytest.raises(AttributeError, match="friction"):
        env.set_wrapper_attr("friction", 0.2)


def test_a_users_subclass_may_use_any_name():
    class Mine(sb.FootstepPolicy):
        def propose(self, now):
            self.friction, self.reach = now.friction, 0.1
            return self.reach, 0.3

    env = gym.make(PENDULUM)
    action, _ = Mine(env).predict(env.reset(seed=0)[0])
    assert action == pytest.approx(env.unwrapped.to_action(0.1, 0.3))


def test_a_spec_round_trips_with_a_path_numpy_numbers_and_a_tuned_estimator():
    env = gym.make(BLIND, robot=ROOT / "assets/nao.xml", friction=np.array([0.2, 0.5]))
    env = sb.EstimateFriction(env, sb.FrictionEstimator(0.2, probe=0.3))
    env = sb.Shield(env, push_reserve=np.float32(0.5))
    assert walk(gym.make(EnvSpec.from_json(env.spec.to_json()))) == walk(env)


@pytest.mark.parametrize(
    "batch", [("sync", {}), ("async", {"shared_memory": False}), ("async", {})]
)
def test_sb3_gets_the_episodes_of_single_envs_over_any_batch(batch):
    pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env

    def lengths(envs):
        envs.seed(0)
        envs.reset()
        steps = [envs.step(np.array([[1.0, 1.0], [0.3, -1.0]])) for _ in range(16)]
        envs.close()
        ends = [[info.get("episode", {}).get("l") for info in step[3]] for step in steps]
        return ends, [step[0].tolist() for step in steps]

    counted = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(PENDULUM, 2, *batch))
    assert lengths(sb.SB3VecEnv(counted)) == lengths(make_vec_env(lambda: gym.make(PENDULUM), 2))
