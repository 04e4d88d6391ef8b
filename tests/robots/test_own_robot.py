"""A user's MJCF, and edits to a made env's model."""

import ctypes

import gymnasium as gym
import mujoco
import pytest

from helpers import BODY, HUMANOID, ROOT, calm, episode, infos
from slippery_biped import make_policy
from slippery_biped.common import callbacks, native

BIPED = (ROOT / "assets/biped.xml").read_text()


def walked(env):
    return infos(episode(env, make_policy("analytic", env), 4, options=calm()), "speed").tolist()


def test_a_robot_loads_from_any_path_and_its_mass_counts(tmp_path):
    (tmp_path / "heavy.xml").write_text(BIPED.replace('mass="44"', 'mass="54"'))
    env = gym.make(BODY, robot=tmp_path / "heavy.xml")
    quiet, pushed = (env.reset(options=calm(pushes={1: push}))[0][1] for push in (0, 30))
    assert pushed - quiet == pytest.approx(30 / 60, abs=1e-5) and walked(env) == pytest.approx(
        [1] * 4, abs=0.01
    )
    with pytest.raises(ValueError, match="trained for the robot 'biped'"):
        make_policy("ppo", env)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('body name="left_shank"', 'body name="shin"', "no body named 'left_shank'"),
        ('name="pitch"', 'name="lean"', "no joint named 'pitch'"),
        ('name="max_push"', 'name="shove"', "no numeric named 'max_push'"),
        ('data="0.2 0.7"', 'data="0.7 0.2"', "step_time_range must be"),
        (
            'name="com_height" data="1"',
            'name="com_height" data="3"',
            "lower com_height in the robot's MJCF",
        ),
        ("</mujoco>", "", "mine.xml"),
    ],
)
def test_what_a_robot_lacks_is_named(tmp_path, old, new, cause):
    (tmp_path / "mine.xml").write_text(BIPED.replace(old, new))
    with pytest.raises(ValueError, match=cause):
        gym.make(BODY, robot=str(tmp_path / "mine.xml"))


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model.dof_damping.fill(2.0),
        lambda model: model.dof_frictionloss.fill(1.0),
        lambda model: model.jnt_stiffness[3:].fill(5.0),
        lambda model: model.body_mass.__imul__(1.05),
        lambda model: (model.opt.wind.fill(9.0), setattr(model.opt, "density", 1.2)),
        lambda model: model.body_gravcomp.fill(0.05),
    ],
)
def test_an_edit_to_the_model_takes_effect(edit):
    env = gym.make(BODY)
    before = walked(env)
    edit(env.unwrapped.model)
    assert walked(env) != before


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda model: model.geom_friction.fill(0.1), "friction="),
        (lambda model: model.pair_friction.fill(0.1), "friction="),
        (lambda model: model.opt.wind.fill(9.0), "density"),
    ],
)
def test_an_edit_that_cannot_count_is_named(edit, named):
    env = gym.make(BODY)
    edit(env.unwrapped.model)
    with pytest.raises(ValueError, match=named):
        env.reset()


def test_another_integrator_is_refused_until_it_is_set_back():
    env = gym.make(BODY)
    before, options = walked(env), env.unwrapped.model.opt
    options.integrator = mujoco.mjtIntegrator.mjINT_RK4
    for _ in range(2):
        with pytest.raises(ValueError, match=r"must be mjINT_EULER.*got mjINT_RK4"):
            env.reset()
    options.integrator = mujoco.mjtIntegrator.mjINT_EULER
    assert walked(env) == before


def test_derived_constants_follow_an_edit():
    env = gym.make(BODY).unwrapped
    env.model.body_mass[1] += 20
    env.reset(seed=0)
    assert env.model.body_subtreemass[1] == pytest.approx(70)


@pytest.mark.parametrize("env_id", [BODY, HUMANOID])
def test_a_callback_takes_effect_and_its_exception_is_raised(env_id, tmp_path, monkeypatch):
    def drag(model, data):
        data.qfrc_passive[0] -= 5.0

    def broken(model, data):
        raise KeyError("mine")

    monkeypatch.chdir(tmp_path)
    env = gym.make(env_id)

    def speed(callback):
        env.reset(seed=0)
        mujoco.set_mjcb_passive(callback)
        try:
            return env.step([0, -1])[4]["speed"]
        finally:
            mujoco.set_mjcb_passive(None)

    assert speed(None) != speed(drag)
    with pytest.raises(KeyError, match="mine"):
        speed(broken)
    assert not list(tmp_path.iterdir())


def test_an_invalid_edit_raises_and_leaves_no_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = gym.make(BODY)
    env.reset(seed=0)
    env.unwrapped.model.opt.solver = 9
    with pytest.raises(ValueError, match="solver"):
        env.step([0, 0])
    assert not list(tmp_path.iterdir())


def test_mujocos_timer_is_off_within_a_step_and_back_after_it():
    env = gym.make(BODY).unwrapped
    callback = ctypes.c_void_p.in_dll(native.LIBRARY, "mjcb_time")
    env.reset(seed=0)
    found = callback.value
    env.step([0, 0])
    assert found and callback.value == found
    with callbacks.guarded_callbacks:
        assert callback.value is None
    data = mujoco.MjData(env.model)
    mujoco.mj_step(env.model, data)
    assert data.timer[mujoco.mjtTimer.mjTIMER_STEP].duration > 0


def test_the_trace_holds_every_tick():
    env = gym.make(BODY, record_trace=True).unwrapped
    env.reset(options=calm())
    info = env.step(env.to_action(0.4, 0.4))[4]
    assert len(env.trace) * env.model.opt.timestep == pytest.approx(info["step_time"])
    assert (env.trace["com"][-1] - env.trace["com"][0]).real == pytest.approx(0.4, abs=0.005)
    with pytest.raises(AttributeError, match="record_trace=True"):
        gym.make(BODY).unwrapped.trace  # noqa: B018
