"""The plant, the controller and the referee of a humanoid each know only their own part."""

import dataclasses

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from mujoco.introspect.functions import FUNCTIONS

import slippery_biped as sb
from helpers import BODY, HUMANOID, calm, episode

GAIT = (0.15, 0.36)
# Unitree's figures [N·m], from the hip down and then for the waist and a shoulder.
G1_TORQUES = [88, 139, 88, 139, 50, 50] * 2 + [88, 25, 25]


def walked(env, steps, **options):
    return episode(env, sb.make_policy("analytic", env), steps, options=calm(0.4, GAIT, **options))


def replayed(env):
    """MuJoCo's own view of each tick of the last step."""
    data = mujoco.MjData(env.model)
    for tick in env.trace:
        data.qpos[:], data.qvel[:] = tick["qpos"], tick["qvel"]
        mujoco.mj_forward(env.model, data)
        yield data


def test_the_referee_sees_the_soles_of_an_edited_robot():
    env = gym.make(HUMANOID, record_trace=True).unwrapped
    for side in ("left", "right"):
        env.model.body(f"{side}_ankle_pitch_link").pos[2] -= 0.002
    info = walked(env, 4)[-1][4]
    swing = env.model.geom("left_sole").id
    on_floor = [swing in data.contact.geom2 for data in replayed(env)]
    assert sum(on_floor[len(on_floor) // 2 :]) * env.model.opt.timestep < 0.03
    assert info["step_time"] == pytest.approx(GAIT[1], abs=0.02)
    places = [data.site("right_sole").xpos[2] for data in replayed(env)]
    assert env.trace["stance"].imag == pytest.approx(places, abs=1e-9)


def test_the_trace_is_the_plants_own():
    env = gym.make(HUMANOID, record_trace=True).unwrapped
    env.model.body("waist_yaw_link").mass[0] *= 1.1
    walked(env, 2)
    for tick, data in zip(env.trace, replayed(env), strict=True):
        mujoco.mj_subtreeVel(env.model, data)
        assert [tick["com"].real, tick["com_y"]] == pytest.approx(data.subtree_com[1, :2])
        assert tick["com_velocity"].real == pytest.approx(data.subtree_linvel[1, 0])


def test_the_controller_sees_neither_a_load_nor_an_edit():
    def first_torques(load=0.0, edit=1.0):
        env = gym.make(HUMANOID, record_trace=True).unwrapped
        env.model.body_mass[1] *= edit
        env.reset(options=calm(0.4, GAIT, load=load))
        env.step(env.to_action(*GAIT))
        return env.trace["torque"][[0, -1]]

    plain = first_torques()
    for changed in (first_torques(load=0.2), first_torques(edit=1.5)):
        assert changed[0] == pytest.approx(plain[0], abs=1e-6)
        assert np.abs(changed[1] - plain[1]).max() > 0.1


def test_the_plants_motors_give_no_more_than_the_file_states():
    env = gym.make(HUMANOID, record_trace=True).unwrapped
    assert env.model.actuator_ctrlrange[:, 1].tolist() == G1_TORQUES
    env.model.actuator_ctrlrange[:] *= 0.3  # the controller does not know, and asks for more
    env.reset(options=calm(0.4, GAIT))
    env.step(env.to_action(0.38, 0.28))
    shares = np.abs(env.trace["torque"]) / G1_TORQUES
    assert shares.max() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("env_id", "name", "order"),
    [(HUMANOID, "mj_fullM", [0, 2, 1]), (BODY, "mj_solveM", [0, 1, 3, 2, 4])],
)
def test_a_mujoco_that_has_swapped_arguments_is_refused(env_id, name, order, monkeypatch):
    swapped = tuple(FUNCTIONS[name].parameters[place] for place in order)
    monkeypatch.setitem(FUNCTIONS, name, dataclasses.replace(FUNCTIONS[name], parameters=swapped))
    with pytest.raises(ImportError, match=rf"has {name}\(.*and we call.*pip install"):
        gym.make(env_id)
