"""WalkingController in a plain MuJoCo loop, on any humanoid's scene. It writes walk.mp4.

The film is MuJoCo's if there is a display or MUJOCO_GL is set, and else a stick figure.
"""

import argparse
import importlib.resources
import os
import sys
from pathlib import Path

import imageio_ffmpeg
import mujoco
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

import slippery_biped as sb

G1 = importlib.resources.files("slippery_biped.assets") / "g1.xml"
FRICTION, SIZE, FPS = 0.4, (480, 400), 25
# Seconds, and then the command: ahead and sideways in m/s, and the turn in rad/s.
ROUTE = [(1, 0, 0, 0), (3, 0.4, 0, 0), (3, 0.2, 0, 0.6), (2, 0, 0.1, 0), (2, 0, 0, 0)]


class Simulator:
    def __init__(self, scene: str | Path) -> None:
        spec = mujoco.MjSpec.from_file(str(scene))
        folder = Path(scene).parent / spec.meshdir
        self.missing = [
            mesh for mesh in spec.meshes if mesh.file and not (folder / mesh.file).exists()
        ]
        names = [mesh.name or Path(mesh.file).stem for mesh in self.missing]
        for part in [geom for geom in spec.geoms if geom.meshname in names] + self.missing:
            spec.delete(part)
        if not any(geom.type == mujoco.mjtGeom.mjGEOM_PLANE for geom in spec.geoms):
            add_floor(spec)
        root = next(body for body in spec.worldbody.bodies if len(body.find_all("joint")) > 9)
        root.add_site(name="our imu")  # the controller's default: at the root body's origin
        for kind in ("FRAMEQUAT", "GYRO", "ACCELEROMETER"):
            sensor = spec.add_sensor(name=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="our imu")
            sensor.type = getattr(mujoco.mjtSensor, f"mjSENS_{kind}")
        self.model = model = spec.compile()
        self.data, self.root = mujoco.MjData(model), model.body(root.name).id
        self.controller = sb.WalkingController(scene, friction=FRICTION)
        model.opt.timestep, model.geom_friction[:, 0] = self.controller.period, FRICTION
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ACTUATION.value  # we give torques
        self.angles = [model.joint(name).qposadr[0] for name in self.controller.joints]
        self.rates = [model.joint(name).dofadr[0] for name in self.controller.joints]
        mujoco.mj_forward(model, self.data)

    def run(self, seconds: float) -> None:
        data = self.data
        imu = [data.sensor(kind).data for kind in ("FRAMEQUAT", "GYRO", "ACCELEROMETER")]
        for _ in range(round(seconds / self.controller.period)):
            q, dq = data.qpos[self.angles], data.qvel[self.rates]
            motors = self.controller.tick(*imu, q, dq)
            servos = motors.kp * (motors.q - q) + motors.kd * (motors.dq - dq)
            data.qfrc_applied[self.rates] = motors.tau + servos
            mujoco.mj_step(self.model, data)


def add_floor(spec: mujoco.MjSpec) -> None:
    tiles = {"rgb1": (0.75, 0.82, 0.88), "rgb2": (0.6, 0.7, 0.8), "width": 64, "height": 64}
    texture = spec.add_texture(name="tiles", type=mujoco.mjtTexture.mjTEXTURE_2D, **tiles)
    texture.builtin = mujoco.mjtBuiltin.mjBUILTIN_CHECKER
    material = spec.add_material(name="tiles", texuniform=True, texrepeat=(2, 2))
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = "tiles"
    floor = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
    floor.material, floor.contype, floor.conaffinity = "tiles", 0xFFFF, 0xFFFF
    for geom in spec.geoms:  # or a fallen robot whose soles alone collide would sink through it
        geom.contype = geom.contype or 0x8000
    sky = spec.add_texture(name="sky", type=mujoco.mjtTexture.mjTEXTURE_SKYBOX, **tiles)
    sky.builtin, spec.visual.map.shadowclip = mujoco.mjtBuiltin.mjBUILTIN_GRADIENT, 4
    spec.worldbody.add_light(dir=(0.3, 0.3, -1), type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL)


def stick_figure(simulator: Simulator) -> np.ndarray:
    model, data, picture = simulator.model, simulator.data, Image.new("RGB", SIZE, "white")
    centre = np.r_[data.xpos[simulator.root, :2], 0]
    view = 200 * np.array([[0.8, 0.6, 0], [0.2, -0.27, -0.94]])

    def line(ends: ArrayLike, colour: str, width: int) -> None:
        pixels = (np.array(ends) - centre) @ view.T + (SIZE[0] / 2, 0.82 * SIZE[1])
        ImageDraw.Draw(picture).line(pixels.ravel().tolist(), colour, width)

    for k in np.arange(-3, 3.1, 0.5):
        for ends in ([(k, -3, 0), (k, 3, 0)], [(-3, k, 0), (3, k, 0)]):
            line(np.round(2 * centre) / 2 + ends, "lightgrey", 1)
    for body in np.flatnonzero(model.body_rootid == simulator.root):
        line([data.xpos[body], data.xipos[body]], "steelblue", 5)
        if body != simulator.root:
            line([data.xpos[body], data.xipos[model.body_parentid[body]]], "steelblue", 5)
    return np.array(picture)


def scene_parser(description: str) -> argparse.ArgumentParser:
    def existing(path: str) -> str:
        return path if os.path.isfile(path) else parser.error(f"there is no file {path}")

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scene", nargs="?", default=G1, type=existing, help="by default our G1")
    return parser


def main() -> None:
    simulator, renderer = Simulator(scene_parser(__doc__).parse_args().scene), None
    if not simulator.missing and (
        {"DISPLAY", "MUJOCO_GL"} & set(os.environ) or sys.platform != "linux"
    ):
        renderer, camera = mujoco.Renderer(simulator.model, SIZE[1], SIZE[0]), mujoco.MjvCamera()
        camera.distance, camera.azimuth, camera.elevation = 2.6, 130, -15
    film = imageio_ffmpeg.write_frames("walk.mp4", SIZE, fps=FPS)
    film.send(None)
    for seconds, *command in ROUTE:
        simulator.controller.command(*command)
        for _ in range(seconds * FPS):
            simulator.run(1 / FPS)
            if renderer:
                camera.lookat = simulator.data.subtree_com[simulator.root]
                renderer.update_scene(simulator.data, camera)
            film.send(renderer.render() if renderer else stick_figure(simulator))
    film.close()
    if renderer:
        renderer.close()
    x, y, _ = simulator.data.xpos[simulator.root]
    print(f"{simulator.controller.state} at x = {x:.1f} m, y = {y:.1f} m; wrote walk.mp4")


if __name__ == "__main__":
    main()
