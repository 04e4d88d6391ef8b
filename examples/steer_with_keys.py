"""Steer a humanoid from the keyboard in MuJoCo's viewer. On macOS, run this with mjpython."""

import threading
import time

import mujoco.viewer
import numpy as np
from walk_in_a_scene import FRICTION, scene_parser

import slippery_biped as sb

FRAME = 0.02  # the time between two frames [s]
# These are GLFW's key codes.
ENTER, BACKSPACE, RIGHT, LEFT, DOWN, UP, PAGE_UP, PAGE_DOWN = 257, 259, *range(262, 268)
COMMAND_CHANGES = {UP: (0.1, 0, 0), DOWN: (-0.1, 0, 0), LEFT: (0, 0, 0.2), RIGHT: (0, 0, -0.2)}
COMMAND_CHANGES |= {PAGE_UP: (0, 0.05, 0), PAGE_DOWN: (0, -0.05, 0)}
KEYS = {
    "Up, Down": "faster, slower",
    "Left, Right": "turn",
    "Page up, Page down": "step sideways",
    "Enter": "stop",
    "Backspace": "start again",
    "Double-click, Ctrl + right drag": "push",
}
STATUS = "{}: ahead {:g} m/s, sideways {:g} m/s, turn {:g} rad/s"
KEY_HELP = (None, mujoco.mjtGridPos.mjGRID_BOTTOMLEFT, "\n".join(KEYS), "\n".join(KEYS.values()))

parser = scene_parser(__doc__)
parser.add_argument(
    "--seconds", type=float, default=np.inf, help="close the window after this time"
)
arguments = parser.parse_args()
robot = sb.Simulator(arguments.scene, FRICTION)
controller = sb.WalkingController(arguments.scene)
model, data = robot.model, robot.data
command = np.zeros(3)
root = model.body_subtreemass[1:].argmax() + 1  # the body with the heaviest subtree


def on_key(key: int) -> None:
    command[:] = (
        0 if key in (ENTER, BACKSPACE) else (command + COMMAND_CHANGES.get(key, 0)).round(2)
    )


panels = {"show_left_ui": False, "show_right_ui": False}
with mujoco.viewer.launch_passive(model, data, key_callback=on_key, **panels) as viewer:
    viewer.cam.type, viewer.cam.trackbodyid = mujoco.mjtCamera.mjCAMERA_TRACKING, root
    viewer.cam.distance, viewer.cam.elevation = 3.0, -15
    last_status = ""
    while viewer.is_running() and data.time < arguments.seconds:
        next_frame = time.monotonic() + FRAME
        controller.command(*command)
        robot.run(controller, FRAME)
        viewer.sync()
        if data.time == 0:  # the viewer has reset the simulation
            robot.reset()
            controller.reset()
        status = STATUS.format(controller.state, *command)
        if status != last_status:
            print(status, flush=True)
            viewer.set_texts([(None, None, status, None), KEY_HELP])
            last_status = status
        time.sleep(max(next_frame - time.monotonic(), 0))

for thread in threading.enumerate():  # Python would crash if it ended while the window closes
    if thread is not threading.current_thread():
        thread.join(5)
