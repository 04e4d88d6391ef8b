"""A `WalkingController` in a `Simulator`, with all the hardships unless a test says not."""

import copy
import functools
import types

import slippery_biped as sb
from slippery_biped.benchmarks.footprints import Footprints

HARDSHIPS = {"sensor_noise": 1, "model_error": 1, "motor_delay": 0.004}
EASY = dict.fromkeys(HARDSHIPS, 0)


@functools.cache
def _g1():
    return sb.WalkingController("g1")


def g1(friction=0.3):
    controller = copy.copy(_g1())
    controller.friction = friction
    controller.reset()
    return controller


def through(controller, tick):
    """The controller with another tick."""
    names = ("joints", "period", "imu", "reset", "command")
    return types.SimpleNamespace(tick=tick, **{name: getattr(controller, name) for name in names})


class Walk:
    """By default the controller is told the friction, and the contacts are MuJoCo's usual ones."""

    def __init__(self, friction, seed, controller=None, scene="g1", **plant):
        self.controller = self.driver = controller or g1(friction)
        plant = HARDSHIPS | {"makers_contacts": True} | plant
        self.robot = sb.Simulator(scene, friction, seed=seed, **plant)
        self.feet = Footprints(scene, self.robot)

    def run(self, seconds):
        self.last = self.robot.run(self.driver, seconds)
        return not self.last.fell

    def push(self, change):
        self.robot.push(change.real, change.imag)
        return self.run(0.02)

    def speeds(self, command, settle=3.0, seconds=2.5):
        self.controller.command(*command)
        assert self.run(settle) and self.run(seconds)
        return [self.last.speed, self.last.sideways, self.last.turn]

    def stops(self, seconds=4.0):
        self.controller.command()
        return self.run(seconds) and self.controller.state == "standing"
