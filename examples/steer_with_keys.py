"""Steer a humanoid in MuJoCo's viewer. On macOS, start it with mjpython.

Up and down change the speed, and left and right the turn. Page up and page down step sideways.
Enter stops. To push the robot, double-click it and drag with Ctrl and the right button.
"""

import argparse
import time

import mujoco.viewer
import numpy as np
from walk_in_a_scene import G1, Simulator

FRAME = 0.02  # [s]
ENTER, RIGHT, LEFT, DOWN, UP, PAGE_UP, PAGE_DOWN = 257, 262, 263, 264, 265, 266, 267  # GLFW's codes
CHANGES = {UP: (0.1, 0, 0), DOWN: (-0.1, 0, 0), LEFT: (0, 0, 0.2), RIGHT: (0, 0, -0.2)}
CHANGES |= {PAGE_UP: (0, 0.05, 0), PAGE_DOWN: (0, -0.05, 0)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("scene", nargs="?", default=G1, help="an MJCF; by default our own G1")
parser.add_argument("--seconds", type=float, default=np.inf, help="close the window after these")
arguments = parser.parse_args()
simulator, command = Simulator(arguments.scene), np.zeros(3)


def on_key(key: int) -> None:
    command[:] = 0 if key == ENTER else (command + CHANGES.get(key, 0)).round(2)


panels = {"show_left_ui": False, "show_right_ui": False}
with mujoco.viewer.launch_passive(
    simulator.model, simulator.data, key_callback=on_key, **panels
) as viewer:
    viewer.cam.type, viewer.cam.trackbodyid = mujoco.mjtCamera.mjCAMERA_TRACKING, simulator.root
    viewer.cam.distance, viewer.cam.elevation, shown = 3.0, -15, ""
    while viewer.is_running() and simulator.data.time < arguments.seconds:
        due = time.monotonic() + FRAME
        simulator.controller.command(*command)
        simulator.run(FRAME)
        viewer.sync()
        line = "{}: ahead {:g} m/s, sideways {:g} m/s, turn {:g} rad/s"
        if (line := line.format(simulator.controller.state, *command)) != shown:
            print(shown := line, flush=True)
        time.sleep(max(due - time.monotonic(), 0))
