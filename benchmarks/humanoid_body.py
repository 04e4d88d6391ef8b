"""Check the G1's physics: when it slips, whether a foot's twist is a slip, and leg clearance."""

import dataclasses
import itertools
from typing import Any

import mujoco
import numpy as np

from ..baselines.hostile import accelerating_actor, corner_actor, random_actor
from ..envs.making import make_env
from ..envs.registration import HUMANOID_ENV
from ..leaderboard.tables import Table
from .publishing import Output, command
from .shield import traces
from .slip import walk_gait

LENGTHS, TIMES = (0.1, 0.18, 0.26), (0.3, 0.4)
# The floor's friction divided by the friction that the gait needs.
RATIOS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.5, 3.0)
YAW_TORQUE = 5.5  # the yaw torque on the stance foot [N·m]


def slip_table() -> Table:
    env = make_env(HUMANOID_ENV, strict_slip=False)
    gaits = list(itertools.product([*LENGTHS, *np.negative(LENGTHS)], TIMES))
    flagged, slides = ["gaits flagged"], ["median slide [mm]"]
    for ratio in RATIOS:
        walks = [walk_gait(env, length, time, ratio) for length, time in gaits]
        flagged.append(f"{sum(walk.flagged for walk in walks)} of {len(gaits)}")
        slides.append(f"{np.median([1e3 * walk.slide for walk in walks]):.1f}")
    return Table("Slip", ["friction / required friction", *map(str, RATIOS)], [flagged, slides])


def step_with_yaw_torque(torque: float) -> tuple[float, dict[str, Any]]:
    """Step in place with a yaw torque on the stance foot. Return the foot's travel [m] and info."""
    env = make_env(HUMANOID_ENV, strict_slip=False, record_trace=True).unwrapped
    env.reset(options={"friction": 0.2, "gait": (0.0, 0.3), "pushes": {}})
    env.data.xfrc_applied[env.model.site("left_sole").bodyid[0], 5] = torque
    info = env.step(env.to_action(0.0, 0.3))[4]
    positions = env.trace["stance"].real + 1j * env.trace["stance_y"]
    return np.abs(positions - positions[0]).max(), info


def leg_gap(steps: list[np.ndarray]) -> float:
    """Return the least distance [m] between the shapes of the two legs, from the thigh down."""
    model = make_env(HUMANOID_ENV).unwrapped.episodes.walker.looks().model
    data = mujoco.MjData(model)
    legs = []
    least_gap = np.inf
    for side in ("left", "right"):
        thigh = model.joint(f"{side}_hip_yaw_joint").bodyid[0]
        foot = model.site(f"{side}_sole").bodyid[0]
        in_leg = (thigh <= model.geom_bodyid) & (model.geom_bodyid <= foot)
        legs.append(np.flatnonzero(in_leg & (model.geom_group < 3)))
    for qpos in np.concatenate(steps)["qpos"][::5]:
        data.qpos[:] = qpos
        mujoco.mj_kinematics(model, data)
        gaps = (
            mujoco.mj_geomDistance(model, data, *pair, 0.2, None)
            for pair in itertools.product(*legs)
        )
        least_gap = min(least_gap, *gaps)
    return least_gap


@command
def main(output: Output, touchdowns: int = 500) -> None:
    def least_gap(push_probability: float) -> float:
        steps: list[np.ndarray] = []
        for actor in (random_actor, corner_actor, accelerating_actor):
            steps += traces(actor, touchdowns, 0, HUMANOID_ENV, push_probability)
        return leg_gap(steps)

    travel, info = step_with_yaw_torque(YAW_TORQUE)
    unpushed, pushed = least_gap(0.0), least_gap(0.15)
    note = (
        f"A torque of {YAW_TORQUE:g} N·m on the stance foot moved its centre by "
        f"{1e3 * travel:.1f} mm and a corner by {1e3 * info['slip_distance']:.1f} mm, which was "
        f"{'' if info['slipped'] else 'not '}flagged. In {3 * touchdowns:,} adversarial steps "
        f"the legs stayed {1e3 * unpushed:.0f} mm apart, and {1e3 * pushed:.0f} mm in as many "
        "with pushes."
    )
    output.data("g1-slip", dataclasses.replace(slip_table(), note=note))
