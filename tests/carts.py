"""A cart and its controllers for the ice test. Each worker imports this, so it imports little."""

import multiprocessing
import os
import sys

import numpy as np

from slippery_biped.leaderboard.ice import steady_walks, trials

# Two driven axles, with wheels of radius 0.1 m.
CART = """<mujoco><worldbody><geom type="plane" size="0 0 1"/><body pos="0 0 1"><freejoint/>
<geom type="box" size="0.3 0.3 0.02" mass="10" contype="0" conaffinity="0"/>{}</body></worldbody>
<actuator>{}</actuator></mujoco>""".format(
    "".join(
        f'<body pos="{x} 0 0"><joint name="axle{k}" axis="0 1 0" armature="0.02"/>'
        f'<geom size="0.1" pos="0 0.3 0"/><geom size="0.1" pos="0 -0.3 0"/></body>'
        for k, x in enumerate((0.3, -0.3))
    ),
    "".join(f'<motor joint="axle{k}" ctrlrange="-20 20"/>' for k in range(2)),
)


def shorten(set_attribute):
    """Make the ice test's walks short."""
    walks = {"STANDING": 0.1, "RISING": 1.5, "SETTLING": 0.4, "MEASURED": 0.4}
    walks["COMMANDS"] = (2.5, 1.0, 0.5)
    parts = {"STANDING": 0.1, "BEFORE_PUSH": 0.1, "PUSH_MOMENTS": 0.1, "AFTER_PUSH": 0.1}
    parts |= {
        "PUSHES_PER_SEED": 4,
        "ICES": (0.1, 0.05),
        "PATCHES": (0.05,),
        "ON_ICE": 0.4,
        "STOPPING": 1.0,
    }
    for module, values in ((steady_walks, walks), (trials, parts)):
        for name, value in values.items():
            set_attribute(module, name, value)


class Driver:
    """It turns the wheels at this share of the commanded speed, up to 1.05 m/s."""

    joints, period, ranges = ("axle0", "axle1"), 0.1, [(-1, 0.65), (0, 0), (0, 0)]
    trained_friction = 0.3

    def __init__(self, share=1.0):
        self.share = share
        if multiprocessing.parent_process() or "ray" in sys.argv[0]:  # shorten a worker's walks
            shorten(setattr)

    def reset(self):
        self.command()

    def command(self, ahead=0.0, sideways=0.0, turn=0.0):
        self.rate = self.share * min(ahead, 1.05) / 0.1

    def tick(self, *_):
        return 0, self.rate + np.random.normal(0, 0.01), 0, 2, 0


class Dies(Driver):
    def tick(self, *_):
        os._exit(3)
