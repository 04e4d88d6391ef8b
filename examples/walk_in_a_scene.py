"""Walk a humanoid in its scene with WalkingController and Simulator, and write walk.mp4."""

import argparse
import os

import slippery_biped as sb

FRICTION = 0.4
# Each entry is a duration [s], the forward and lateral speeds [m/s], and the turn rate [rad/s].
ROUTE = [(1, 0, 0, 0), (3, 0.4, 0, 0), (3, 0.2, 0, 0.6), (2, 0, 0.1, 0), (2, 0, 0, 0)]


def scene_parser(description: str) -> argparse.ArgumentParser:
    def existing(path: str) -> str:
        return path if path == "g1" or os.path.isfile(path) else parser.error(f"no file {path}")

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scene", nargs="?", default="g1", type=existing, help="by default our G1")
    return parser


if __name__ == "__main__":
    scene = scene_parser(__doc__).parse_args().scene
    robot, controller = sb.Simulator(scene, FRICTION), sb.WalkingController(scene)
    for seconds, *command in ROUTE:
        controller.command(*command)
        walk = robot.run(controller, seconds)
        print(f"{controller.state}: {walk.speed:5.2f} m/s ahead, {walk.turn:5.2f} rad/s")
    robot.film("walk.mp4")
    print("Wrote walk.mp4")
