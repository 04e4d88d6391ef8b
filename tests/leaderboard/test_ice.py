"""The ice test, on a cart whose speed can be worked out, and on our G1."""

import copy
import functools
import os
import shutil
import sys

import imageio_ffmpeg
import numpy as np
import pytest

import slippery_biped as sb
from carts import CART, Dies, Driver
from helpers import ROOT, succeeds
from slippery_biped.leaderboard import store
from slippery_biped.leaderboard.ice import figures, trials
from slippery_biped.leaderboard.ice.protocol import IceProtocol
from small_policies import export
from walks import g1


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    (path := tmp_path_factory.mktemp("cart") / "cart.xml").write_text(CART)
    return path


@pytest.fixture(scope="module")
def board(cart):
    entrants = {
        "still": functools.partial(Driver, 0),
        "nan": Driver(np.nan),
        "dies": Dies,
        "raises": lambda: 1 / 0,
    }
    with pytest.warns(UserWarning, match="failed with"):
        return sb.rank_controllers(entrants | {"cart": Driver}, cart, 2, out=cart.parent / "out")


@pytest.mark.slow
def test_speeds_are_the_plants_and_a_failure_leaves_the_others(board):
    cart, still, *failed = board.rows
    for floor in trials.FLOORS:
        assert cart[f"speed_{floor}"] == pytest.approx(1.05, abs=0.01)  # beyond its `ranges`
        assert cart[f"slide_{floor}"] < 0.005 and cart[f"command_{floor}"] > 1.05
        assert abs(still[f"speed_{floor}"]) < 0.005
    assert (cart["onto_ice"], still["onto_ice"]) == (0.05, None)
    assert (cart["onto_patch"], still["onto_patch"]) == (0.05, None)
    braking = 0.5**2 / (2 * 0.1 * 9.81)  # and it rolls on until its next tick
    assert braking < cart["stop_0.1"] < braking + 0.5 * Driver.period
    assert still["stop_0.1"] is None and still["power_0.8"] is None
    assert cart["push_back_0.15"] > 3 and cart["trained_friction"] == 0.3
    errors = {row["entrant"]: row["error"] for row in failed}
    assert "status 3" in errors["dies"] and "must be finite" in errors["nan"]
    assert "ZeroDivisionError" in errors["raises"] and "raises failed" in str(board)


@pytest.mark.slow
def test_the_board_has_its_tables_figures_and_film_and_opens_again(board, cart, tmp_path):
    out, against = cart.parent / "out", board.against("still")
    assert sb.load_board(out).rows == board.rows and isinstance(board, type(sb.load_board(out)))
    low, lead, high = (against.rows[0][f"lead_0.1{end}"] for end in ("_low", "", "_high"))
    assert 1 < low < lead < high < 1.1 and "Differences" in str(against)
    assert "$+1.05$" in against.to_latex() and r"\toprule" in (out / "results.tex").read_text()
    speeds = board.figure().axes[0].lines[0].get_xydata()
    assert speeds.tolist() == [[one, board.rows[0][f"speed_{one}"]] for one in trials.FLOORS]
    assert imageio_ffmpeg.count_frames_and_secs(out / "onto-ice.mp4")[1] == pytest.approx(
        2.4, abs=0.1
    )
    assert (out / "results.html").read_text().count("base64,") == 3
    with pytest.raises(ValueError, match="the reference method nan failed"):
        board.against("nan")
    (tmp_path / "results.json").write_text(
        (out / "results.json").read_text().replace('"slide"', '"x"')
    )
    with pytest.raises(ValueError, match="damaged"):
        sb.load_board(tmp_path)


@pytest.mark.slow
def test_it_resumes_with_any_number_of_workers_and_refuses_a_change(
    board, cart, tmp_path, monkeypatch
):
    def stop(path, results):
        save(path, results)
        if len(results.methods["cart"].records) == 4:
            raise KeyboardInterrupt

    save = store.save_results
    how = {"scene": cart, "seeds": 2, "out": tmp_path, "workers": 1, "resume": True}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store, "save_results", stop)
        sb.rank_controllers({"cart": Driver}, **how)
    assert "4 of 13 parts; resume it" in sb.load_board(tmp_path).rows[0]["error"]
    with pytest.raises(ValueError, match=r"share was 1\.0 and is now 0\.5"):
        sb.rank_controllers({"cart": Driver(0.5)}, **how)
    with pytest.raises(ValueError, match="with seeds = 2"):
        sb.rank_controllers({"cart": Driver}, **how | {"seeds": 3})
    assert sb.rank_controllers({"cart": Driver}, **how).rows == board.rows[:1]
    with pytest.warns(UserWarning, match="its earlier result is kept"):
        assert (
            sb.rank_controllers({"cart": Dies}, **how | {"overwrite": True}).rows == board.rows[:1]
        )


def test_a_scene_with_no_torque_limits_is_refused(tmp_path):
    (tmp_path / "cart.xml").write_text(CART.replace(' ctrlrange="-20 20"', ""))
    with pytest.raises(ValueError, match="no torque limit for axle0, axle1"):
        sb.rank_controllers({"cart": Driver}, tmp_path / "cart.xml", 1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_resume_follows_a_controllers_weights_and_no_file_names_the_scenes_folder(cart, tmp_path):
    def make():
        return Driver(np.load(tmp_path / "weights.npy").item())

    how = {"scene": cart, "seeds": 1, "out": tmp_path / "out", "resume": True, "verbose": False}
    np.save(tmp_path / "weights.npy", 1.0)
    rows = sb.rank_controllers({"cart": make}, **how).rows
    np.save(tmp_path / "weights.npy", 0.5)
    with pytest.raises(ValueError, match="other results are stored for cart"):
        sb.rank_controllers({"cart": make}, **how)
    assert sb.load_board(how["out"]).rows == rows
    assert not any(bytes(cart.parent) in path.read_bytes() for path in how["out"].iterdir())


@pytest.mark.slow
def test_without_its_scene_a_page_keeps_only_a_video_of_the_same_walks(board, cart, tmp_path):
    shutil.copytree(cart.parent / "out", tmp_path, dirs_exist_ok=True)
    same, other = sb.load_board(tmp_path), sb.load_board(tmp_path)
    other.ranking.results.methods["cart"] = other.ranking.results.methods["still"]
    for saved, videos in ((same, 1), (other, 0)):
        with pytest.warns(UserWarning, match=r"onto-ice\.mp4 is left out"):
            saved.save(tmp_path, overwrite=True)
        assert (tmp_path / "results.html").read_text().count("<video") == videos


@pytest.mark.slow
def test_the_command_on_ray_gives_the_same(board, cart, tmp_path):
    pytest.importorskip("ray")
    # With no cluster config in its home, Ray asks the clouds' metadata addresses where it runs.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    quiet = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    quiet |= {"HOME": str(tmp_path), "RAY_worker_niceness": "0", "PYTHONPATH": str(ROOT / "tests")}
    line = ["--controllers", "carts:Driver", "--scene", cart, "--seeds", 2, "--out", tmp_path]
    succeeds(
        ROOT / "evaluate.py",
        *line,
        "--ray",
        "local",
        env=os.environ | quiet,
        cwd=ROOT / "tests",
    )
    assert sb.load_board(tmp_path).rows[0] | {"entrant": "cart"} == board.rows[0]


@pytest.mark.slow
def test_the_command_shows_a_board_and_names_a_bad_entrant(
    board, cart, command, capsys, monkeypatch
):
    assert command("evaluate", "--show", cart.parent / "out", "--against", "still") is None
    assert capsys.readouterr().out.split() == str(board.against("still")).split()
    assert "give ours, ice-ppo, the folder" in command("evaluate", "--controllers", "our")
    assert "separate rankings" in command("evaluate", "--controllers", "ours", "--agents", "lqr")
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert '".[onnx]"' in command("evaluate", "--controllers", cart.parent)


def test_a_damaged_video_and_an_old_test_are_refused_with_the_cause(cart, tmp_path):
    shutil.copy(ROOT / "tests/fixtures/v5/ice-test.json", tmp_path / "results.json")
    old = sb.load_board(tmp_path)
    assert "ice test of version 0.5" in str(old)
    with pytest.raises(ValueError, match=r"0\.5 or earlier.*cannot be merged"):
        sb.rank_controllers({"cart": Driver}, cart, 1, out=tmp_path)
    results, name = old.ranking.results, old.rows[0]["entrant"]
    results.protocol.update(IceProtocol(str(cart), 1, 0, False).stored())
    for film in ([[0.8]], [[0.8, 0, *[0] * 9], []]):
        results.methods[name].records["speed_0.8"]["film"] = film
        with pytest.raises(ValueError, match=f"the stored video of {name}"):
            figures.onto_ice_video(old.ranking, [name])


def test_a_floor_that_a_walk_would_leave_is_refused(tmp_path):
    platform = '<geom type="box" size="2 2 0.1"/><body'
    (tmp_path / "cart.xml").write_text(CART.replace("<body", platform, 1))
    with pytest.raises(ValueError, match=r"starts on a surface that is 5\.7 m across"):
        sb.rank_controllers({"cart": Driver}, tmp_path / "cart.xml", 1)


@pytest.mark.filterwarnings("ignore:.*does not list")
def test_a_copied_walk_goes_on_as_one_that_was_walked_again(tmp_path):
    def walking(controller):
        controller.reset()
        (robot := IceProtocol("g1", 1, 0, False).simulator(0.3, 0)).run(controller, 0.3)
        return robot

    for controller in (g1(), sb.ExportedPolicy(export(tmp_path, {"obs": np.eye(13)}))):
        start, own = trials.replayable(controller, walking), copy.deepcopy(controller)
        walks = [robot.run(one, 0.3) for robot, one in (start(), start(), (walking(own), own))]
        assert walks[0] == walks[1] == walks[2]
