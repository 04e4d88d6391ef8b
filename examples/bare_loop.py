"""WalkingController in a plain MuJoCo loop: what your own simulator has to do."""

import importlib.resources

import mujoco

import slippery_biped as sb

FRICTION, IMU = 0.4, "imu_in_pelvis"
SENSORS = ("FRAMEQUAT", "GYRO", "ACCELEROMETER")

spec = mujoco.MjSpec.from_file(str(importlib.resources.files("slippery_biped.assets") / "g1.xml"))
# A contact takes the friction of the geom with the higher priority, or else the larger friction.
floor = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), priority=1)
floor.contype = 1
floor.friction[0] = FRICTION
for kind in SENSORS:
    sensor = spec.add_sensor(name=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname=IMU)
    sensor.type = getattr(mujoco.mjtSensor, f"mjSENS_{kind}")
model = spec.compile()
data = mujoco.MjData(model)

controller = sb.WalkingController("g1", imu=IMU, period=model.opt.timestep)
qpos_indices = [model.joint(name).qposadr[0] for name in controller.joints]
qvel_indices = [model.joint(name).dofadr[0] for name in controller.joints]
actuators = [model.actuator(name).id for name in controller.joints]
mujoco.mj_forward(model, data)

controller.command(ahead=0.4)
while data.time < 6:
    q, dq = data.qpos[qpos_indices], data.qvel[qvel_indices]
    motors = controller.tick(*(data.sensor(kind).data for kind in SENSORS), q, dq)
    data.ctrl[actuators] = motors.tau + motors.kp * (motors.q - q) + motors.kd * (motors.dq - dq)
    mujoco.mj_step(model, data)
print(f"{controller.state} at x = {data.qpos[0]:.1f} m")
