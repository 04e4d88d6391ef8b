"""The conditions of an ice test: its scene, its seeds, and the simulator of each walk."""

import hashlib
from dataclasses import dataclass
from typing import Annotated, Any

import mujoco
from typing_extensions import TypedDict

from ...common import checks
from ...envs.scene.ground import FLOOR
from ...envs.scene.model import Scene, load_scene
from ...walking.simulator import Simulator
from ..protocol import DEFAULTS

# The sensor noise, model error and motor delay [s] of every walk.
NOISE_AND_DELAY: dict[str, Any] = {"sensor_noise": 1, "model_error": 1, "motor_delay": 0.004}
MOST_SEEDS = 1000
LONGEST_WALK = 35.0  # [m]


class StoredIceProtocol(TypedDict):
    scene: str
    seeds: int
    seed: int
    makers_contacts: bool
    content: dict[str, str]  # a hash of the scene's files, and the version of the test


@dataclass(frozen=True)
class IceProtocol:
    scene: str  # a shipped robot's name, or a path
    seeds: Annotated[int, checks.Between(1, MOST_SEEDS)]
    seed: Annotated[int, checks.Between(0, 2**32 - 1)]
    makers_contacts: bool

    def __post_init__(self) -> None:
        checks.fields(self)

    def stored(self) -> dict[str, Any]:
        """The protocol as a `StoredIceProtocol`."""
        return vars(self) | {"content": {"defaults": DEFAULTS, "scene": scene_hash(self.scene)}}

    def simulator(self, friction: float, walk: int, **changes: Any) -> Simulator:
        """Return the simulator for this walk. Seeds below 2³² are left free for tuning."""
        seed = 2**32 + MOST_SEEDS * self.seed + walk
        settings: dict[str, Any] = {"seed": seed, "makers_contacts": self.makers_contacts}
        return Simulator(self.scene, friction, **NOISE_AND_DELAY | settings | changes)


def scene_hash(scene: str) -> str:
    files = {path.resolve() for path in load_scene(scene).files if path.is_file()}
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def check_floor(scene: Scene) -> None:
    """Refuse a floor that a robot could walk off, onto a surface with another friction."""
    model, floor = scene.model, scene.geoms["kind"] == FLOOR
    if (model.geom_type[floor] == mujoco.mjtGeom.mjGEOM_PLANE).any():
        return
    if (radius := model.geom_rbound[floor].max()) < LONGEST_WALK:
        raise ValueError(
            f"in {scene.path.name} the robot starts on a surface that is {2 * radius:.1f} m "
            f"across, and a walk of the ice test may be {LONGEST_WALK:g} m long; give a scene "
            "in which it starts on a plane"
        )
