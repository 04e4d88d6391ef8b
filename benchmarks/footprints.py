"""Track the soles of a simulated humanoid, and how far each slides during its stance phase."""

from pathlib import Path

import mujoco
import numpy as np

from ..envs.scene.model import load_scene
from ..walking.controller import WalkingController
from ..walking.simulator import Simulator

SAMPLE_PERIOD = 0.01  # the time between two samples of the feet [s]
# As in the env, a slide is a slip if it exceeds this fraction of the centre of mass's height.
SLIP_THRESHOLD = 0.005
_CORNERS = np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]]) / 2


class Footprints:
    """Records in `slides` how far [m] a sole's worst corner slid in each finished stance."""

    def __init__(self, scene: str | Path, robot: Simulator) -> None:
        anatomy = load_scene(scene).anatomy
        self._robot = robot
        self.slides = list[float]()
        assert anatomy, "WalkingController accepts only scenes that have an anatomy"
        tree = anatomy.tree
        self.slip = SLIP_THRESHOLD * anatomy.height
        self._feet = [tree.body_of(leg[-1]) for leg in anatomy.legs]
        positions = (anatomy.soles[:, None] + _CORNERS * [*anatomy.sole_size, 0]) @ tree.rotation
        orientations = tree.data.xmat[self._feet].reshape(2, 3, 3)
        self._corners = (positions - tree.data.xpos[self._feet, None]) @ orientations
        # For each foot in stance: where its corners were at the start, and its slide so far.
        self._stances: dict[int, tuple[np.ndarray, float]] = {}

    def corners(self) -> np.ndarray:
        """Return the world positions of the soles' corners, by foot and corner."""
        data = self._robot.data
        orientations = data.xmat[self._feet].reshape(2, 3, 3).swapaxes(1, 2)
        return data.xpos[self._feet, None] + self._corners @ orientations

    def run(self, controller: WalkingController, seconds: float) -> bool:
        """Run the controller, and return whether the robot stayed up.

        A foot's stance lasts from when it takes most of the load until the other foot does.
        """
        for _ in range(round(seconds / SAMPLE_PERIOD)):
            if self._robot.run(controller, SAMPLE_PERIOD).fell:
                return False
            mujoco.mj_rnePostConstraint(self._robot.model, self._robot.data)
            loads = self._robot.data.cfrc_ext[self._feet, 5]
            is_walking = controller.state != "standing"
            for foot, corners in enumerate(self.corners()[..., :2]):
                if foot in self._stances:
                    start, slide = self._stances[foot]
                    slide = max(slide, *np.linalg.norm(corners - start, axis=1))
                    self._stances[foot] = start, slide
                    if is_walking and loads[foot] < 0.6 * loads[1 - foot]:
                        self.slides.append(self._stances.pop(foot)[1])
                elif is_walking and loads[foot] > 1.7 * loads[1 - foot] + 1:
                    self._stances[foot] = corners, 0.0
        return True
