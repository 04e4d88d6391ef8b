"""Is the G1's slip real, is a spin seen, and do its legs keep apart?"""

import dataclasses
import itertools
from typing import Any

import mujoco
import numpy as np

from ..baselines.hostile import accelerate, at_random, corners
from ..envs.making import make_env
from ..envs.registration import HUMANOID_ENV
from ..leaderboard.tables import Table
from .publishing import Output, command
from .shield import traces
from .slip import walk_gait

LENGTHS, TIMES = (0.1, 0.18, 0.26), (0.3, 0.4)
RATIOS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.5, 3.0)  # friction, as a multiple of the gait's need
TWIST = 5.5  # on the stance foot [N·m]


def slip_table() -> Table:
    env, rows = make_env(HUMANOID_ENV, strict_slip=False), []
    gaits = list(itertools.product([*LENGTHS, *np.negative(LENGTHS)], TIMES))
    for ratio in RATIOS:
        walks = [walk_gait(env, length, time, ratio) for length, time in gaits]
        flagged, slides = sum(one.flagged for one in walks), [1e3 * one.slide for one in walks]
        rows.append([f"{flagged} of {len(gaits)}", f"{np.median(slides):.1f}"])
    names = ("gaits flagged", "median slide [mm]")
    lines = [[name, *cells] for name, cells in zip(names, zip(*rows, strict=True), strict=True)]
    return Table("Slip", ["friction over need", *map(str, RATIOS)], lines)


def spun_step(twist: float) -> tuple[float, dict[str, Any]]:
    """A step in place with a torque on the stance foot: its centre's travel [m], and the info."""
    env = make_env(HUMANOID_ENV, strict_slip=False, record_trace=True).unwrapped
    env.reset(options={"friction": 0.2, "gait": (0.0, 0.3), "pushes": {}})
    env.data.xfrc_applied[env.model.site("left_sole").bodyid[0], 5] = twist
    info = env.step(env.to_action(0.0, 0.3))[4]
    places = env.trace["stance"].real + 1j * env.trace["stance_y"]
    return np.abs(places - places[0]).max(), info


def leg_gap(steps: list[np.ndarray]) -> float:
    """The least distance [m] between the shapes of the two legs, from the thigh down."""
    model = make_env(HUMANOID_ENV).unwrapped.episodes.walker.looks().model
    data, legs, least = mujoco.MjData(model), [], np.inf
    for side in ("left", "right"):
        thigh = model.joint(f"{side}_hip_yaw_joint").bodyid[0]
        foot = model.site(f"{side}_sole").bodyid[0]
        below = (thigh <= model.geom_bodyid) & (model.geom_bodyid <= foot)
        legs.append(np.flatnonzero(below & (model.geom_group < 3)))
    for qpos in np.concatenate(steps)["qpos"][::5]:
        data.qpos[:] = qpos
        mujoco.mj_kinematics(model, data)
        gaps = (
            mujoco.mj_geomDistance(model, data, *two, 0.2, None) for two in itertools.product(*legs)
        )
        least = min(least, *gaps)
    return least


@command
def main(output: Output, touchdowns: int = 500) -> None:
    actors, (travel, info) = (at_random, corners, accelerate), spun_step(TWIST)
    calm, pushed = (
        leg_gap(
            [one for actor in actors for one in traces(actor, touchdowns, 0, HUMANOID_ENV, rate)]
        )
        for rate in (0.0, 0.15)
    )
    note = (
        f"A torque of {TWIST:g} N·m on the stance foot moved its centre by {1e3 * travel:.1f} mm "
        f"and a corner by {1e3 * info['slip_distance']:.1f} mm, which was "
        f"{'' if info['slipped'] else 'not '}flagged. In {3 * touchdowns:,} hostile steps the legs "
        f"stayed {1e3 * calm:.0f} mm apart, and {1e3 * pushed:.0f} mm in as many with pushes."
    )
    output.data("g1-slip", dataclasses.replace(slip_table(), note=note))
