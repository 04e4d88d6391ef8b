"""A planar robot's limits and task scales, from the numerics in its MJCF."""

import hashlib
import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ...common import checks
from ...control.pendulum.limits import Limits
from ...control.planar.morphology import Morphology, leg_reach, morphology_of
from ..reader.documents import read_xml
from ..reader.model_files import ASSETS, fingerprint
from ..reader.robot_file import LIMITS, RobotFile, check_limits
from ..spec import RobotSpec
from ..stages import adopt
from .mjcf import ADVICE, load_model, normalise, numeric

NUMERICS = {"com_height": 1} | {key: size for key, size in LIMITS.items() if key != "max_side_push"}
FIRST_LIMITS = 12  # the fields of `Limits` in the first kind of identity
# To try when it is measured: `max_offset` as a share of h, and how much longer steps take.
OFFSETS, SLOWINGS = np.arange(0.44, 0.11, -0.04), (1.0, 1.3, 1.7)
COMMAND_IN_OFFSETS = 1.4  # at most
CROUCH = 0.8  # of the centre of mass's height on straight legs


@dataclass(frozen=True, kw_only=True)
class PlanarSpec(RobotSpec):
    morphology: Morphology
    numerics: dict[str, Any] = field(compare=False)
    model: mujoco.MjModel = field(compare=False)

    def candidates(self) -> list[dict[str, Any]]:
        stated, found = {key: self.numerics[key] for key in NUMERICS if key in LIMITS}, []
        (shortest, longest), (length, time) = stated["step_time_range"], stated["command"]
        for offset, slowing in itertools.product(OFFSETS * self.limits.height, SLOWINGS):
            bold = min(COMMAND_IN_OFFSETS * offset / length, 1.0)
            changes = {
                "max_offset": offset,
                "slow_offset": 0.0,
                "step_time_range": [shortest * slowing, longest * slowing],
                "command": [length * bold, time * slowing],
                "max_push": stated["max_push"] * bold / slowing,
            }
            found.append(stated | {key: np.round(one, 4).tolist() for key, one in changes.items()})
        return found


def read_planar(name: str, robot: RobotFile, measuring: bool) -> PlanarSpec:
    checks.known_keys("key for a planar robot", robot.parts | robot.limits, NUMERICS)
    try:
        model = load_model(robot.file)
        numerics = _numerics(model, robot.parts | robot.limits, measuring)
        as_written = _as_written(model, numerics["com_height"])
        normalise(model)
    except ValueError as error:
        raise ValueError(f"{error}; {ADVICE}") from None
    morphology = morphology_of(model, numerics["com_height"])
    reach = leg_reach(morphology)
    if robot.file.parent != ASSETS:
        from .agreement import check_agreement  # it compiles the body's dynamics

        check_agreement(model, morphology)
    adopt(model)
    limits = Limits(
        morphology.height,
        morphology.gravity,
        numerics["max_step_length"],
        numerics["step_time_range"][0],
        numerics["step_time_range"][1],
        numerics["max_offset"],
        mass=morphology.mass,
        slow_offset=numerics["slow_offset"],
    )
    first = " ".join(f"{value:.6g}" for value in _flat((limits[:FIRST_LIMITS], as_written)))
    hashes = (
        f"2:{fingerprint(model, *limits[:6], limits.slow_offset)}",
        hashlib.sha256(first.encode()).hexdigest()[:12],
    )
    return PlanarSpec(
        name=name,
        identities=tuple(f"{Path(name).name} {one}" for one in hashes),
        limits=limits,
        command=tuple(numerics["command"]),
        max_push=numerics["max_push"],
        torso_mass=morphology.torso.mass,
        leg_reach=reach,
        fingerprint=fingerprint(model, morphology.height),
        files=tuple(map(str, read_xml(robot.file))),
        parts={"com_height": numerics["com_height"]},
        morphology=morphology,
        numerics=numerics,
        model=model,
    )


def _numerics(model: mujoco.MjModel, given: dict[str, Any], measuring: bool) -> dict[str, Any]:
    """The numerics of robot.toml, or else of the file. For measuring, the rest are scaled."""
    found = {key: numbers for key in NUMERICS if (numbers := numeric(model, key))}
    found |= {key: np.ravel(value).astype(float).tolist() for key, value in given.items()}
    found = (_scaled(model, found) if measuring else {"slow_offset": [0.0]}) | found
    for key, count in NUMERICS.items():
        if key not in found:
            raise ValueError(f"it has no numeric named {key!r}, which slippery-robot can measure")
        least = 0 if key == "slow_offset" or key in given else 1e-9
        if len(found[key]) != count or not all(least <= one < np.inf for one in found[key]):
            raise ValueError(f"the numeric {key!r} must hold {count} above 0, got {found[key][:9]}")
    numerics = {key: numbers if NUMERICS[key] > 1 else numbers[0] for key, numbers in found.items()}
    if given or found["step_time_range"][0] >= found["step_time_range"][1]:
        check_limits(numerics)
    return numerics


def _scaled(model: mujoco.MjModel, found: dict[str, list[float]]) -> dict[str, list[float]]:
    """The biped's numerics, for a robot of this size."""
    data = mujoco.MjData(model)
    mujoco.mj_fwdPosition(model, data)
    standing = data.subtree_com[1, 2] - data.geom("left_sole").xpos[2]
    h = found.get("com_height", [CROUCH * standing])[0]
    time, mass = math.sqrt(h), model.body_mass.sum()
    lengths = {
        "com_height": [h],
        "max_step_length": [h],
        "max_offset": [0.44 * h],
        "slow_offset": [0.0],
    }
    task = {"command": [0.6 * h, 0.4 * time], "max_push": [0.9 * mass * time]}
    return lengths | task | {"step_time_range": [0.2 * time, 0.7 * time]}


def _as_written(model: mujoco.MjModel, height: float) -> Morphology:
    """The morphology as the first kind of identity read it, which saved policies match."""
    found = morphology_of(model, height)
    bodies = {"torso": "torso", "thigh": "left_thigh", "shank": "left_shank", "foot": "left_foot"}
    links = {
        link: getattr(found, link)._replace(inertia=float(model.body(body).inertia[1]))
        for link, body in bodies.items()
    }
    return found._replace(**links)


def _flat(values: Any) -> list[complex]:
    return (
        [one for item in values for one in _flat(item)] if isinstance(values, tuple) else [values]
    )
