"""Finds the surface under a robot, and places the robot on it."""

import mujoco
import numpy as np

# These are the kinds of geom. The floor is the static surface that the robot starts on.
ROBOT, FLOOR, OTHER_SURFACE = 1, 2, 3
RAY_DISTANCE = 1e3  # vertical rays start this far above or below the origin [m]
SEARCH_STEP = 0.004  # less than the thickness of any sole [m]
SEARCH_STEPS, BISECTIONS = 1000, 12
_SHAPE = mujoco.mjtGeom


def geom_kinds(model: mujoco.MjModel, root: int) -> np.ndarray:
    """Return each geom's kind: ROBOT, OTHER_SURFACE if it is static, or 0 for a loose object."""
    is_robot = model.body_rootid[model.geom_bodyid] == root
    is_static = model.body_weldid[model.geom_bodyid] == 0
    return np.select([is_robot, is_static], [ROBOT, OTHER_SURFACE], 0)


def colliding(model: mujoco.MjModel, geoms: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the ids in the mask `geoms` that can collide with a geom in the mask `others`."""
    types, affinities = model.geom_contype, model.geom_conaffinity
    bits = types & np.bitwise_or.reduce(affinities[others])
    bits |= affinities & np.bitwise_or.reduce(types[others])
    pairs = np.array([model.pair_geom1, model.pair_geom2])
    bits[pairs[others[pairs[::-1]]]] = 1
    return np.flatnonzero(geoms & (bits != 0))


def ground_height(model: mujoco.MjModel, root: int) -> float | None:
    """Return the height [m] of the highest static surface under the robot, if there is one.

    A file may put its robot inside a platform or beneath a height field, so a shape counts as a
    ceiling only if it lies wholly above the robot.
    """
    data, kinds = mujoco.MjData(model), geom_kinds(model, root)
    mujoco.mj_kinematics(model, data)
    robot_top, heights = data.xipos[model.body_rootid == root, 2].max(), []
    for geom in colliding(model, kinds == OTHER_SURFACE, kinds == ROBOT):
        top, bottom = (_height_at(model, data, geom, data.xpos[root], side) for side in (1, -1))
        is_terrain = _SHAPE(model.geom_type[geom]) in (_SHAPE.mjGEOM_PLANE, _SHAPE.mjGEOM_HFIELD)
        if top is not None and (is_terrain or bottom is None or bottom < robot_top):
            heights.append(top)
    return max(heights, default=None)


def _height_at(
    model: mujoco.MjModel, data: mujoco.MjData, geom: int, position: np.ndarray, side: int
) -> float | None:
    """Return the height at which a vertical ray from above (side 1) or below (−1) meets a geom."""
    start, direction = np.array([*position[:2], side * RAY_DISTANCE]), np.array([0.0, 0.0, -side])
    shape, size = _SHAPE(model.geom_type[geom]), model.geom_size[geom]
    if shape == _SHAPE.mjGEOM_HFIELD:
        distance = mujoco.mj_rayHfield(model, data, geom, start, direction)
    elif shape in (_SHAPE.mjGEOM_MESH, _SHAPE.mjGEOM_SDF):
        distance = mujoco.mj_rayMesh(model, data, geom, start, direction)
    else:
        size = np.zeros(3) if shape == _SHAPE.mjGEOM_PLANE else size  # size 0 is infinite
        pose = data.geom_xpos[geom], data.geom_xmat[geom]
        distance = mujoco.mju_rayGeom(*pose, size, start, direction, shape)
    return None if distance < 0 else side * (RAY_DISTANCE - distance)


def ground_contacts(data: mujoco.MjData, kinds: np.ndarray) -> np.ndarray:
    """Return the indices of the contacts between the robot and a static surface."""
    first, second = np.sort(kinds[data.contact.geom], axis=1).T
    return np.flatnonzero((first == ROBOT) & (second >= FLOOR) & (data.contact.dist < 0))


def place_on_ground(
    model: mujoco.MjModel, data: mujoco.MjData, kinds: np.ndarray, base: int, ground: float
) -> None:
    """Move the robot up or down until it just touches the ground. `base` is its index in qpos."""

    def touches_at(height: float) -> bool:
        data.qpos[base + 2] = height
        for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_collision):
            stage(model, data)
        return len(ground_contacts(data, kinds)) > 0

    mujoco.mj_kinematics(model, data)
    solid = colliding(model, kinds == ROBOT, kinds >= FLOOR)
    if not len(solid):
        raise ValueError("nothing of its robot collides with the floor; give the soles a shape")
    lowest = (data.geom_xpos[solid, 2] - model.geom_rbound[solid]).min()
    start = data.qpos[base + 2] + ground - lowest
    is_buried = touches_at(start)
    heights = start + SEARCH_STEP * np.arange(1, SEARCH_STEPS) * (1 if is_buried else -1)
    crossing = next((height for height in heights if touches_at(height) != is_buried), None)
    if crossing is None:
        raise ValueError(
            "its robot has no room to stand at its initial position; move it onto the floor"
        )
    low = crossing - SEARCH_STEP if is_buried else crossing
    high = low + SEARCH_STEP
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if touches_at(middle) else (low, middle)
    touches_at(low)
