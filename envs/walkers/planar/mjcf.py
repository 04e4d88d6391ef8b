"""Loading a robot's MJCF, and checking that it is the biped which the controller expects."""

from pathlib import Path

import mujoco
import numpy as np

ASSETS = Path(__file__).parents[3] / "assets"
ROBOTS = tuple(sorted(path.stem for path in ASSETS.glob("*.xml") if path.stem != "scene"))

_SIDES = ("left", "right")
_LEG_JOINTS = [f"{side}_{joint}" for side in _SIDES for joint in ("hip", "knee", "ankle")]
_LINKS = ("thigh", "shank", "foot")
PARTS = {
    "body": ["torso", *(f"{side}_{link}" for side in _SIDES for link in _LINKS)],
    "joint": ["forward", "up", "pitch", *_LEG_JOINTS],
    "geom": [f"{side}_sole" for side in _SIDES],
    "actuator": _LEG_JOINTS,
    "pair": [f"{side}_foothold" for side in _SIDES],
    "sensor": [f"{side}_floor" for side in _SIDES],
}
NUMERICS = {  # how many numbers each holds
    "com_height": 1,
    "max_step_length": 1,
    "step_time_range": 2,
    "max_offset": 1,
    "command": 2,
    "max_push": 1,
}
_ADVICE = f"start from a copy of {ASSETS / 'biped.xml'}, and keep its names and their order"


def load_model(robot: str) -> mujoco.MjModel:
    """A shipped robot, or the file at this path. A scene.xml beside the file replaces ours."""
    if robot in ROBOTS:
        return mujoco.MjModel.from_xml_path(str(ASSETS / f"{robot}.xml"))
    own_scene = Path(robot).with_name("scene.xml").exists()
    assets = {} if own_scene else {"scene.xml": (ASSETS / "scene.xml").read_bytes()}
    try:
        model = mujoco.MjModel.from_xml_path(robot, assets)
        _check_parts(model)
        _check_numerics(model)
    except ValueError as error:
        raise ValueError(f"{robot}: {' '.join(str(error).split())}; {_ADVICE}") from None
    return model


def numeric(model: mujoco.MjModel, name: str) -> list[float]:
    """The numbers of a `<numeric>`; none if the model lacks it."""
    return model.numeric(name).data.tolist() if _has(model, "numeric", name) else []


def _has(model: mujoco.MjModel, kind: str, name: str) -> bool:
    return mujoco.mj_name2id(model, getattr(mujoco.mjtObj, f"mjOBJ_{kind.upper()}"), name) >= 0


def _check_parts(model: mujoco.MjModel) -> None:
    for kind, names in PARTS.items():
        for name in names:
            if not _has(model, kind, name):
                raise ValueError(f"it has no {kind} named {name!r}")
    # Compiled code reaches these by their index.
    counts = {"joint": model.nq, "actuator": model.nu, "pair": model.npair, "sensor": model.nsensor}
    for kind, count in counts.items():
        if [getattr(model, kind)(name).id for name in PARTS[kind]] != list(range(count)):
            raise ValueError(f"its {kind}s must be exactly {', '.join(PARTS[kind])}, in this order")
    if not np.isclose(sum(model.body(n).mass[0] for n in PARTS["body"]), model.body_mass.sum()):
        raise ValueError("it has mass outside its seven links; add a payload to the torso's mass")
    for link in _LINKS:
        left, right = (model.body(f"{side}_{link}") for side in _SIDES)
        ours, theirs = (np.r_[b.mass, b.inertia, b.pos[::2], b.ipos[::2]] for b in (left, right))
        if not np.allclose(ours, theirs):
            raise ValueError(f"left_{link} and right_{link} differ; the legs must be mirror images")


def _check_numerics(model: mujoco.MjModel) -> None:
    for name, count in NUMERICS.items():
        numbers = numeric(model, name)
        if not numbers:
            raise ValueError(f"it has no numeric named {name!r}")
        if len(numbers) != count or not all(0 < number < np.inf for number in numbers):
            raise ValueError(f"the numeric {name!r} must hold {count} above 0, got {numbers[:9]}")
    shortest, longest = numeric(model, "step_time_range")
    if shortest >= longest:
        raise ValueError(f"step_time_range must be (shortest, longest), got {shortest, longest}")
