"""`ExportedPolicy` against observations that are written out by hand."""

import os
import pickle
import sys
from unittest import mock

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import slippery_biped as sb
from helpers import succeeds
from small_policies import BY_SLOT, POSE, SLICE, SLOTS, export, term

pytestmark = pytest.mark.filterwarnings("ignore:.*joints that it does not list")
RNG = np.random.default_rng(0)
TURNS = Rotation.from_rotvec(RNG.normal(0, 0.3, (4, 3)))
GYRO, Q, DQ = (RNG.normal(size=(4, size)) for size in (3, 29, 29))


def readings(k):
    return TURNS[k].as_quat(scalar_first=True), GYRO[k], [0, 0, 9.81], Q[k], DQ[k]


def frames(k, count):
    return [max(k - back, 0) for back in reversed(range(count))]


def check(policy, weights, expected):
    """Tick four times. `expected` gives the input from the tick's number and the past outputs."""
    outputs = [np.zeros(13)]
    for k in range(4):
        outputs.append(np.hstack(expected(k, outputs)) @ weights)
        motors = policy.tick(*readings(k))
        assert motors.q[:13] == pytest.approx(POSE + 0.25 * outputs[-1], abs=1e-4)
        assert not (motors.dq.any() or motors.tau.any() or motors.q[13:].any())


def test_each_term_gives_all_its_frames_oldest_first(tmp_path):
    terms = {
        "gait_phase": term(params={"period": 0.5}),
        "base_ang_vel": term(clip=[-0.5, 0.5], scale=[2, 3, 4], history_length=3),
        "projected_gravity": term(history_length=2),
        "scale_first": True,
        "joint_vel_rel": term(clip=[-0.2, 0.3], scale=0.5),
        "velocity_commands": term(),
        "joint_pos_rel": term(params={"asset_cfg": {"joint_ids": [7, 0]}}),
        "joint_pos": term(params={"asset_cfg": {"joint_ids": "SLICE"}}),
        "last_action": term(history_length=2),
    }
    weights = RNG.normal(0, 0.1, (74, 13))
    policy = sb.ExportedPolicy(
        export(tmp_path, {"x": weights}, observations=terms), phase_stops=False
    )

    def expected(k, outputs):
        angle = 2 * np.pi * 0.02 * k / 0.5
        return [
            [np.sin(angle), np.cos(angle)],
            *(GYRO[j].clip(-0.5, 0.5) * [2, 3, 4] for j in frames(k, 3)),
            *(TURNS[j].inv().apply([0, 0, -1]) for j in frames(k, 2)),
            (0.5 * DQ[k, :13]).clip(-0.2, 0.3),
            [0.7, -0.1, -1],
            (Q[k, :13] - POSE)[[7, 0]],
            Q[k, :13],
            *(outputs[j] for j in frames(k, 2)),
        ]

    for one in (policy, policy, pickle.loads(pickle.dumps(policy))):
        one.reset()
        one.command(3, -0.1, -3)
        check(one, weights, expected)
    assert "   2 to   10  base_ang_vel: 3 x 3, times 2 to 4, clipped before that" in str(policy)


def test_groups_feed_their_inputs_and_gym_history_has_whole_frames(tmp_path):
    past = {"use_gym_history": True} | {
        name: term(history_length=2) for name in ("base_ang_vel", "joint_vel_rel")
    }
    groups = {"past": past, "now": {"keyboard_velocity_commands": term()}}
    weights = RNG.normal(0, 0.1, (35, 13))
    export(tmp_path, {"now": weights[32:], "past": weights[:32]}, observations=groups)
    (policy := sb.ExportedPolicy(tmp_path)).command(0.2)
    check(
        policy,
        weights,
        lambda k, _: [*(np.r_[GYRO[j], DQ[j, :13]] for j in frames(k, 2)), [0.2, 0, 0]],
    )


def test_some_joints_move_within_their_clip_and_the_others_are_held(tmp_path):
    action = {"scale": [1, 2], "offset": [0.1, 0.2], "clip": [[-9, 9], [0, 1]], "joint_ids": [8, 2]}
    export(tmp_path, {"obs": np.ones((13, 2))}, actions={"JointPositionAction": action})
    with pytest.warns(UserWarning, match="waist_roll_joint.*held at zero; held="):
        sb.ExportedPolicy(tmp_path)
    policy = sb.ExportedPolicy(tmp_path, held={"left_elbow_joint": 1.0})
    motors = policy.tick([1, 0, 0, 0], [0] * 3, [0] * 3, policy.pose + 0.1, np.zeros(29))
    targets = dict(zip(policy.joints, motors.q, strict=True))
    names = ("right_knee_joint", "waist_yaw_joint", "left_knee_joint", "left_elbow_joint")
    assert [targets[name] for name in names] == pytest.approx([1.4, 1, 0.3, 1])


@pytest.mark.filterwarnings("error:.*the gains")
@pytest.mark.parametrize("listed", [BY_SLOT, BY_SLOT[:13], [BY_SLOT[slot] for slot in SLOTS]])
def test_the_gains_reach_their_joints_in_either_order(listed, tmp_path):
    export(tmp_path, stiffness=listed, damping=listed)
    policy = sb.ExportedPolicy(tmp_path)
    if listed[:2] == [300, 300]:
        assert 'in the policy\'s order; gains="slot" changes that' in str(policy)
        assert sb.ExportedPolicy(tmp_path, gains="slot").tick(*readings(0)).kp[1] == listed[6]
    stiffness = dict(zip(policy.joints, policy.tick(*readings(0)).kp, strict=True))
    assert (stiffness["right_ankle_pitch_joint"], stiffness["left_hip_roll_joint"]) == (440, 310)
    assert stiffness["left_elbow_joint"] == (40 if len(listed) == 29 else 320)
    assert "right_knee_joint 9 330 330 0.3 0.25" in " ".join(str(policy).split())


def test_gains_whose_order_cannot_be_told_need_it_named(tmp_path):
    export(tmp_path, stiffness=[*range(100, 113)], damping=[1] * 13)
    with pytest.raises(ValueError, match=r'agree in neither.*gains="slot".*gains="policy"'):
        sb.ExportedPolicy(tmp_path)
    for order, second in (("slot", 106), ("policy", 101)):
        assert sb.ExportedPolicy(tmp_path, gains=order).tick(*readings(0)).kp[1] == second


@pytest.mark.parametrize(("names", "stops"), [("command,phase", True), ("command", False)])
def test_it_says_whether_the_phase_stops_at_rest(names, stops, tmp_path):
    terms = {"gait_phase": term(params={"period": 0.6})}
    export(tmp_path, {"obs": np.ones((2, 13))}, {"observation_names": names}, observations=terms)
    with pytest.warns(UserWarning, match=f"phase_stops={not stops} changes that"):
        chosen = sb.ExportedPolicy(tmp_path)
    for policy, stopped in (
        (chosen, stops),
        (sb.ExportedPolicy(tmp_path, phase_stops=not stops), not stops),
    ):
        for command, runs in ((0.09, not stopped), (0.11, True)):
            policy.reset()
            policy.command(command)
            assert policy.tick(*readings(0)).q[2] == 0.25 * runs


def action(**keys):
    return {"actions": {"JointPositionAction": keys}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observations": {"height_scan": term()}}, "'height_scan'.*controller of your own"),
        ({"observations": {"joint_pos": term(history_length=2)}}, "make 26 numbers.*takes 13"),
        ({"observations": {"joint_pos": term(scale=[1, 2])}}, "joint_pos.scale has 2 numbers"),
        ({"observations": {"joint_pos": term(history_length=10**9)}}, "between 0 and 1,000"),
        ({"weights": {"obs": np.zeros((13, 12))}}, "moves 13 joints.*gives 12"),
        ({"weights": dict.fromkeys(("obs", "h_in"), np.zeros((13, 13)))}, "recurrent"),
        ({"joint_ids_map": [*SLOTS[:-1], 33]}, "another robot.*no motor in slot 33"),
        ({"joint_ids_map": [*SLOTS[:-1], 0]}, "once each"),
        ({"stiffness": [*BY_SLOT[:-1], 0]}, "another robot.*no motor in slot 28"),
        ({"default_joint_pos": [0, 0, 0, -0.2, -0.2, *POSE[5:]]}, "another robot.*lopsided"),
        ({"default_joint_pos": [*POSE[:-2], 1, -1]}, "another robot.*beyond its range"),
        ({"stiffness": [1] * 5, "damping": [1] * 5}, "stiffness has 5 numbers"),
        ({"actions": {"JointVelocityAction": {}}}, "one JointPositionAction"),
        (action(offsets=POSE), "JointPositionAction 'offsets'; did you mean 'offset'"),
        (action(Scale=0.25), "'Scale'; did you mean 'scale'"),
        ({"observations": {"joint_pos": term(scales=2)}}, "observations.joint_pos 'scales'"),
        ({"observations": {"joint_pos": term(params={"asset": {}, "asset_cgf": {}})}}, "asset_cgf"),
        ({"commands": {"base_velocity": {"range": {}}}}, "base_velocity.range'.*mean ranges"),
        ({"step_dt": None}, "has no step_dt"),
        ({"step_dt": "0,02"}, "step_dt must be a finite number"),
    ],
)
def test_a_policy_that_cannot_be_right_is_refused_with_the_cause(changes, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        sb.ExportedPolicy(export(tmp_path, **changes))


BOMB = "a0: &a0 {x: 1}\n" + "".join(
    f"a{k + 1}: &a{k + 1} {{<<: [*a{k}, *a{k}]}}\n" for k in range(60)
)


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        ("x: !!python/object/apply:os.mkdir [ran]", "could run code"),
        ("x: " + "[" * 100_000, "nested over 16 deep"),
        (BOMB, "over 20,000 values"),
        ("#" * 300_000, r"too large: 0\.3 MB, and at most 0\.25 MB"),
        ("step_dt: 0.01", "'step_dt' twice"),
        ("x: [1,", "is not YAML"),
        ("x: " + SLICE.replace("null]", "a]"), "a slice needs"),
    ],
    ids=range(7),
)
def test_a_hostile_or_broken_yaml_is_refused(added, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(export(tmp_path))
    with open("params/deploy.yaml", "a") as file:
        file.write(added)
    with pytest.raises(ValueError, match=cause):
        sb.ExportedPolicy(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_yaml_as_people_save_it_reads_alike(tmp_path):
    usual, path = str(sb.ExportedPolicy(export(tmp_path))), tmp_path / "params/deploy.yaml"
    text = path.read_text().replace("step_dt: 0.02", "step_dt:\t2e-2").replace("\n", "\r\n")
    path.write_bytes(text.encode("utf-16"))
    assert str(sb.ExportedPolicy(tmp_path)) == usual


def test_a_missing_file_or_another_format_is_named(tmp_path):
    folder = export(tmp_path / "velocity/v0", apart=True)
    assert sb.ExportedPolicy(folder).period == 0.02
    for given in (folder.parent, folder / "exported/policy.onnx"):
        with pytest.raises(ValueError, match=r"such as .*v0$"):
            sb.ExportedPolicy(given)
    for gone, cause in (
        ("exported/policy.onnx.data", r"weights are in .*policy\.onnx\.data, which is missing"),
        ("exported/policy.onnx", r"has no exported/policy\.onnx"),
        ("params/deploy.yaml", "not in the format.*controller of your own"),
    ):
        (folder / gone).unlink()
        with pytest.raises((ValueError, FileNotFoundError), match=cause):
            sb.ExportedPolicy(folder)


@pytest.mark.slow
def test_onnxruntime_is_imported_only_with_its_telemetry_off(tmp_path):
    script = """
import os, sys, slippery_biped as sb
def audit(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        os._exit(os.environ.get("ORT_DISABLE_TELEMETRY") != "1")
sys.addaudithook(audit)
sb.ExportedPolicy(sys.argv[1])
sys.exit(2)
"""
    plain = {name: one for name, one in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    succeeds("-c", script, export(tmp_path), env=plain)


def test_telemetry_is_turned_off_where_onnxruntime_was_imported_first(tmp_path, monkeypatch):
    sb.ExportedPolicy(export(tmp_path))  # so that it is imported with no telemetry here
    runtime, calls = sys.modules["onnxruntime"], mock.Mock()
    monkeypatch.setattr(runtime, "disable_telemetry_events", calls.disable)
    calls.session.side_effect = runtime.InferenceSession
    monkeypatch.setattr(runtime, "InferenceSession", calls.session)
    sb.ExportedPolicy(tmp_path)
    assert [call[0] for call in calls.mock_calls] == ["disable", "session"]


@pytest.mark.parametrize("kind", [np.float16, np.float64])
def test_a_network_of_any_precision_runs(kind, tmp_path):
    policy = sb.ExportedPolicy(export(tmp_path, {"obs": np.eye(13)}, kind=kind))
    assert policy.tick(*readings(0)).q[:13] == pytest.approx(
        POSE + (Q[0, :13] - POSE) / 4, abs=1e-3
    )
