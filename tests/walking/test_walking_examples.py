import os
import re
import runpy
import shutil
import subprocess
import sys
import time

import imageio_ffmpeg
import pytest

from helpers import ROOT

EXAMPLES = ROOT / "examples"


@pytest.mark.slow
def test_the_whole_loop_walks_its_route_and_writes_a_film(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["walk_in_a_scene.py"])
    runpy.run_path(str(EXAMPLES / "walk_in_a_scene.py"), run_name="__main__")
    speeds = re.findall(r"(\w+): +(\S+) m/s", capsys.readouterr().out)
    assert float(speeds[1][1]) > 0.2 and speeds[-1][0] == "standing"
    assert imageio_ffmpeg.count_frames_and_secs("walk.mp4")[1] == pytest.approx(11, abs=0.1)


@pytest.mark.parametrize("name", ["walk_in_a_scene", "steer_with_keys", "own_robot"])
def test_an_example_with_arguments_shows_its_usage(name, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    for argument, status in (("--help", 0), ("gone.xml", 2)):
        monkeypatch.setattr(sys, "argv", [name, argument])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert stop.value.code == status and "usage:" in "".join(capsys.readouterr())


@pytest.mark.slow
@pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="no Xvfb or xdotool"
)
def test_the_keys_steer_it_in_the_viewer(tmp_path):
    def shown(text):
        deadline = time.monotonic() + 200
        while text not in log.read_text().rstrip().rpartition("\n")[2]:
            assert time.monotonic() < deadline and viewer.poll() is None, log.read_text()
            time.sleep(0.1)

    def press(*keys):
        subprocess.run(
            ["xdotool", "mousemove", "300", "250", "key", "--delay", "200", *keys],
            env=env,
            check=True,
        )

    log, line = (
        tmp_path / "log.txt",
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "640x480x24"],
    )
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as screen, log.open("w") as file:
        env = os.environ | {"DISPLAY": f":{screen.stdout.readline().strip()}"}
        line = [sys.executable, EXAMPLES / "steer_with_keys.py"]
        viewer = subprocess.Popen(line, env=env, cwd=tmp_path, stdout=file, stderr=file)
        try:
            shown("standing: ahead 0 m/s")
            press("Up", "Up", "Left")
            shown("walking: ahead 0.2 m/s, sideways 0 m/s, turn 0.2 rad/s")
            press("Return")
            shown("standing: ahead 0 m/s")
            press("Up")
            shown("walking: ahead 0.1 m/s")
            press("BackSpace")
            shown("standing: ahead 0 m/s")
        finally:
            viewer.kill()
            viewer.wait()
            screen.terminate()
