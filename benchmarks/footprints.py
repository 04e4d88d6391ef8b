"""Where a simulated humanoid's soles are, and how far each slides while it stands."""

from pathlib import Path

import mujoco
import numpy as np

from ..envs.scene.model import load_scene
from ..walking.controller import WalkingController
from ..walking.simulator import Simulator

LOOK = 0.01  # between two looks at the feet [s]
SLIP = 0.005  # of h, as in the env
_CORNERS = np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]]) / 2


class Footprints:
    """`slides` has the slide [m] of each finished stance: that of the corner which moved most."""

    def __init__(self, scene: str | Path, robot: Simulator) -> None:
        anatomy, self._robot, self.slides = load_scene(scene).anatomy, robot, list[float]()
        assert anatomy, "WalkingController has read it"
        tree, self.slip = anatomy.tree, SLIP * anatomy.height
        self._feet = [tree.body_of(leg[-1]) for leg in anatomy.legs]
        places = (anatomy.soles[:, None] + _CORNERS * [*anatomy.sole_size, 0]) @ tree.turn
        turns = tree.data.xmat[self._feet].reshape(2, 3, 3)
        self._corners = (places - tree.data.xpos[self._feet, None]) @ turns
        self._stood: dict[int, tuple[np.ndarray, float]] = {}  # its first corners, and its slide

    def corners(self) -> np.ndarray:
        """By foot and corner, in the world."""
        data = self._robot.data
        turns = data.xmat[self._feet].reshape(2, 3, 3).swapaxes(1, 2)
        return data.xpos[self._feet, None] + self._corners @ turns

    def run(self, controller: WalkingController, seconds: float) -> bool:
        """Whether it stays up. A foot stands from taking most of the load until the other does."""
        for _ in range(round(seconds / LOOK)):
            if self._robot.run(controller, LOOK).fell:
                return False
            mujoco.mj_rnePostConstraint(self._robot.model, self._robot.data)
            loads, walks = self._robot.data.cfrc_ext[self._feet, 5], controller.state != "standing"
            for foot, corners in enumerate(self.corners()[..., :2]):
                if foot in self._stood:
                    first, slid = self._stood[foot]
                    self._stood[foot] = first, max(slid, *np.linalg.norm(corners - first, axis=1))
                    if walks and loads[foot] < 0.6 * loads[1 - foot]:
                        self.slides.append(self._stood.pop(foot)[1])
                elif walks and loads[foot] > 1.7 * loads[1 - foot] + 1:
                    self._stood[foot] = corners, 0.0
        return True
