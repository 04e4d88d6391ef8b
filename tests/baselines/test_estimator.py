import gymnasium as gym
import numpy as np
import pytest

from helpers import BLIND, BODY, FIELD, WALKERS, calm, episode, infos
from slippery_biped import (
    EstimateFriction,
    FrictionEstimator,
    Shield,
    VectorEstimateFriction,
    make_policy,
)
from slippery_biped.baselines.hostile import corner_actor, log_episodes, random_actor


@pytest.mark.slow
@pytest.mark.parametrize("actor", [random_actor, corner_actor])
@pytest.mark.parametrize(("walker", "episodes"), [("mujoco", 24), ("pendulum", 2000)])
def test_the_bound_is_true_and_hostile_probing_is_safe(actor, walker, episodes):
    log = log_episodes(
        actor,
        range(episodes),
        BLIND,
        push_reserve=45.0,
        estimate=True,
        walker=walker,
        push_probability=0,
    )
    bounds = log["friction_bound"]  # it is three standard deviations below a noisy reading
    assert (bounds > log["friction"]).mean() < 0.005 and bounds.max() > 0.3
    assert not log["fell"].any() and log["slipped"].sum() < episodes  # under one failed probe each


@pytest.mark.parametrize("walker", WALKERS)
def test_probes_raise_the_bound_and_ice_lowers_it(walker):
    env = Shield(EstimateFriction(gym.make(BLIND, walker=walker)), push_reserve=0)
    env.reset(seed=0, options=calm({1: 0.4, 30: 0.16}, (0.2, 0.4)))
    steps = [env.step(np.float32([0, 1])) for _ in range(50)]  # as long on each foot as allowed
    bounds, beliefs = infos(steps, "friction_bound"), infos(steps, "friction_belief")
    assert infos(steps, "cost")[:29].sum() <= 1  # the probe that finds the limit
    assert 0.25 < bounds[28] < 0.4 and beliefs[31:].max() < 0.165
    told = np.array([step[0][2:4] for step in steps])
    assert told == pytest.approx(np.transpose([beliefs, bounds]))


def test_a_probe_that_the_floor_does_not_deliver_stops_the_probing():
    estimator = FrictionEstimator(0.1, probe=0.4)
    assert estimator.sense(0.2, 0, needed=0.2) == pytest.approx(0.28)
    assert estimator.sense(0.25, 0, needed=0.265) == estimator.bound == 0.25
    assert estimator.sense(0.15, 0, needed=0.24) == estimator.bound == 0.15  # a slicker floor


@pytest.mark.parametrize("env_id", [BLIND, FIELD])
def test_the_wrapper_the_policy_and_the_plain_object_agree(env_id):
    bare, wrapped = gym.make(env_id), EstimateFriction(gym.make(env_id))
    inside = episode(bare, make_policy("robust-ppo", bare), 30, seed=1)
    outside = episode(wrapped, make_policy("robust-ppo", wrapped), 30, seed=1)
    assert infos(inside, "speed") == pytest.approx(infos(outside, "speed"), abs=1e-3)
    plain = wrapped.layer.estimator
    assert [plain.update(step[0]) for step in outside] == pytest.approx(
        infos(outside, "friction_belief")
    )


def test_the_plain_object_probes_holds_and_probes_again():
    estimator = FrictionEstimator(0.1, patience=2)
    beliefs = [estimator.sense(*read) for read in ((0.2, 0), (0.22, 0.002), (0.2, 0), (0.2, 0))]
    assert beliefs == pytest.approx([0.23, 0.22, 0.22, 0.253]) and estimator.bound == 0.22
    assert estimator.sense(0.2, 0, speed=2.0) == 0.22
    estimator.reset()
    assert estimator.bound == 0.1
    with pytest.raises(ValueError, match="force_ratio must be a finite"):
        estimator.sense(np.nan, 0)


class Counting:
    def reset(self):
        self.steps = 0

    def update(self, observation):
        assert observation[2] == np.float32(0.15)  # never the truth
        self.steps += 1
        return 0.1 * self.steps


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_users_estimator_is_copied_for_each_env_and_reset_with_it(mode):
    envs = gym.make_vec(BLIND, 2, walker="pendulum", episode_steps=2, autoreset_mode=mode)
    envs = VectorEstimateFriction(envs, Counting())
    beliefs = [envs.reset(seed=0, options=calm(0.8, (0.0, 0.4)))[0][:, 2]]
    beliefs += [envs.step(np.tile([0, -1], (2, 1)))[0][:, 2] for _ in range(3)]
    expected = [0.1, 0.2, 0.3, 0.1] if mode == "NextStep" else [0.1, 0.2, 0.1, 0.2]
    assert np.transpose(beliefs) == pytest.approx(np.array([expected] * 2))


def test_a_wrong_env_or_order_is_named():
    with pytest.raises(ValueError, match="needs foot sensors"):
        EstimateFriction(gym.make(BODY))
    with pytest.raises(ValueError, match="put EstimateFriction inside the shield"):
        EstimateFriction(Shield(gym.make(BLIND)))
    with pytest.raises(TypeError, match=r"reset\(\) and update"):
        EstimateFriction(gym.make(BLIND), estimator=0.3)
