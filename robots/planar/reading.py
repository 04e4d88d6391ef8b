"""Read a planar robot's limits and task scales from the `<numeric>` elements of its MJCF."""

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
from ..stages import enable_needed_stages
from .mjcf import ADVICE, load_model, normalise, numeric

NUMERICS = {"com_height": 1} | {key: size for key, size in LIMITS.items() if key != "max_side_push"}
LEGACY_LIMIT_FIELDS = 12  # the number of fields of `Limits` in the hash that older policies store
# The search for limits tries each `max_offset`, in units of the walking CoM height h, with each
# factor on the step times.
TRIAL_OFFSETS = np.arange(0.44, 0.11, -0.04)
TRIAL_TIME_FACTORS = (1.0, 1.3, 1.7)
MAX_COMMAND_IN_OFFSETS = 1.4  # the longest commanded step, in units of `max_offset`
CROUCH_RATIO = 0.8  # h, as a fraction of the height of the centre of mass on straight legs


@dataclass(frozen=True, kw_only=True)
class PlanarSpec(RobotSpec):
    morphology: Morphology
    numerics: dict[str, Any] = field(compare=False)
    model: mujoco.MjModel = field(compare=False)

    def candidates(self) -> list[dict[str, Any]]:
        stated = {key: self.numerics[key] for key in NUMERICS if key in LIMITS}
        candidates = []
        (shortest, longest), (length, time) = stated["step_time_range"], stated["command"]
        offsets = TRIAL_OFFSETS * self.limits.height
        for offset, time_factor in itertools.product(offsets, TRIAL_TIME_FACTORS):
            scale = min(MAX_COMMAND_IN_OFFSETS * offset / length, 1.0)
            changes = {
                "max_offset": offset,
                "slow_offset": 0.0,
                "step_time_range": [shortest * time_factor, longest * time_factor],
                "command": [length * scale, time * time_factor],
                "max_push": stated["max_push"] * scale / time_factor,
            }
            candidates.append(
                stated | {key: np.round(value, 4).tolist() for key, value in changes.items()}
            )
        return candidates


def read_planar(name: str, robot: RobotFile, measuring: bool) -> PlanarSpec:
    checks.known_keys("key for a planar robot", robot.parts | robot.limits, NUMERICS)
    try:
        model = load_model(robot.file)
        numerics = _numerics(model, robot.parts | robot.limits, measuring)
        legacy_morphology = _legacy_morphology(model, numerics["com_height"])
        normalise(model)
    except ValueError as error:
        raise ValueError(f"{error}; {ADVICE}") from None
    morphology = morphology_of(model, numerics["com_height"])
    reach = leg_reach(morphology)
    if robot.file.parent != ASSETS:
        from .agreement import check_agreement  # imported late, since it compiles the dynamics

        check_agreement(model, morphology)
    enable_needed_stages(model)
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
    legacy_values = _flatten((limits[:LEGACY_LIMIT_FIELDS], legacy_morphology))
    legacy_text = " ".join(f"{value:.6g}" for value in legacy_values)
    hashes = (
        f"2:{fingerprint(model, *limits[:6], limits.slow_offset)}",
        hashlib.sha256(legacy_text.encode()).hexdigest()[:12],
    )
    return PlanarSpec(
        name=name,
        identities=tuple(f"{Path(name).name} {digest}" for digest in hashes),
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


def _numerics(model: mujoco.MjModel, overrides: dict[str, Any], measuring: bool) -> dict[str, Any]:
    """Return the file's numerics with robot.toml's overrides. `measuring` allows missing ones."""
    values = {key: numbers for key in NUMERICS if (numbers := numeric(model, key))}
    values |= {key: np.ravel(value).astype(float).tolist() for key, value in overrides.items()}
    defaults = _scaled_numerics(model, values) if measuring else {"slow_offset": [0.0]}
    values = defaults | values
    for key, count in NUMERICS.items():
        if key not in values:
            raise ValueError(f"it has no numeric named {key!r}, which slippery-robot can measure")
        minimum = 0 if key == "slow_offset" or key in overrides else 1e-9
        if len(values[key]) != count or not all(
            minimum <= number < np.inf for number in values[key]
        ):
            raise ValueError(
                f"the numeric {key!r} must hold {count} number(s) above 0, got {values[key][:9]}"
            )
    numerics = {
        key: numbers if NUMERICS[key] > 1 else numbers[0] for key, numbers in values.items()
    }
    if overrides or values["step_time_range"][0] >= values["step_time_range"][1]:
        check_limits(numerics)
    return numerics


def _scaled_numerics(
    model: mujoco.MjModel, stated: dict[str, list[float]]
) -> dict[str, list[float]]:
    """Return the shipped biped's numerics, scaled to the size of this robot."""
    data = mujoco.MjData(model)
    mujoco.mj_fwdPosition(model, data)
    standing = data.subtree_com[1, 2] - data.geom("left_sole").xpos[2]
    h = stated.get("com_height", [CROUCH_RATIO * standing])[0]
    time_scale = math.sqrt(h)
    mass = model.body_mass.sum()
    return {
        "com_height": [h],
        "max_step_length": [h],
        "max_offset": [0.44 * h],
        "slow_offset": [0.0],
        "command": [0.6 * h, 0.4 * time_scale],
        "max_push": [0.9 * mass * time_scale],
        "step_time_range": [0.2 * time_scale, 0.7 * time_scale],
    }


def _legacy_morphology(model: mujoco.MjModel, height: float) -> Morphology:
    """Return the morphology that goes into the hash which older saved policies store."""
    morphology = morphology_of(model, height)
    bodies = {"torso": "torso", "thigh": "left_thigh", "shank": "left_shank", "foot": "left_foot"}
    links = {
        link: getattr(morphology, link)._replace(inertia=float(model.body(body).inertia[1]))
        for link, body in bodies.items()
    }
    return morphology._replace(**links)


def _flatten(values: Any) -> list[complex]:
    if not isinstance(values, tuple):
        return [values]
    return [number for item in values for number in _flatten(item)]
