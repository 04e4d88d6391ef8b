"""Finding the surface under a robot, and standing the robot on it."""

import mujoco
import numpy as np

# The kinds of geom. The floor is the static surface that the robot starts on.
ROBOT, FLOOR, OTHER_SURFACE = 1, 2, 3
FAR = 1e3  # [m]
SEARCH_STEP, SEARCH_STEPS, HALVINGS = 0.004, 1000, 12  # the step [m] is thinner than any sole
_SHAPE = mujoco.mjtGeom


def geom_kinds(model: mujoco.MjModel, root: int) -> np.ndarray:
    """ROBOT or OTHER_SURFACE for each geom, and 0 for a loose object."""
    is_robot = model.body_rootid[model.geom_bodyid] == root
    is_static = model.body_weldid[model.geom_bodyid] == 0
    return np.select([is_robot, is_static], [ROBOT, OTHER_SURFACE], 0)


def colliding(model: mujoco.MjModel, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The geoms of the first mask that can touch a geom of the second."""
    types, affinities = model.geom_contype, model.geom_conaffinity
    bits = types & np.bitwise_or.reduce(affinities[those])
    bits |= affinities & np.bitwise_or.reduce(types[those])
    pairs = np.array([model.pair_geom1, model.pair_geom2])
    bits[pairs[those[pairs[::-1]]]] = 1
    return np.flatnonzero(these & (bits != 0))


def ground_height(model: mujoco.MjModel, root: int) -> float | None:
    """The height [m] of the highest static surface under the robot, if there is one.

    A file may put its robot inside a platform or beneath a height field. Only a shape that lies
    wholly above the robot is a ceiling.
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
    model: mujoco.MjModel, data: mujoco.MjData, geom: int, place: np.ndarray, side: int
) -> float | None:
    """Where a vertical ray from above (side 1) or from below (side −1) meets a geom."""
    start, direction = np.array([*place[:2], side * FAR]), np.array([0.0, 0.0, -side])
    shape, size = _SHAPE(model.geom_type[geom]), model.geom_size[geom]
    if shape == _SHAPE.mjGEOM_HFIELD:
        distance = mujoco.mj_rayHfield(model, data, geom, start, direction)
    elif shape in (_SHAPE.mjGEOM_MESH, _SHAPE.mjGEOM_SDF):
        distance = mujoco.mj_rayMesh(model, data, geom, start, direction)
    else:
        size = np.zeros(3) if shape == _SHAPE.mjGEOM_PLANE else size  # a plane has no edge
        pose = data.geom_xpos[geom], data.geom_xmat[geom]
        distance = mujoco.mju_rayGeom(*pose, size, start, direction, shape)
    return None if distance < 0 else side * (FAR - distance)


def ground_contacts(data: mujoco.MjData, kinds: np.ndarray) -> np.ndarray:
    """The contacts in which the robot touches a static surface."""
    first, second = np.sort(kinds[data.contact.geom], axis=1).T
    return np.flatnonzero((first == ROBOT) & (second >= FLOOR) & (data.contact.dist < 0))


def set_down(
    model: mujoco.MjModel, data: mujoco.MjData, kinds: np.ndarray, base: int, ground: float
) -> None:
    """Move the robot up or down until it just touches the ground. `base` is its place in qpos."""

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
    changed = next((height for height in heights if touches_at(height) != is_buried), None)
    if changed is None:
        raise ValueError("its robot has no room to stand where it starts; move it onto the floor")
    low = changed - SEARCH_STEP if is_buried else changed
    high = low + SEARCH_STEP
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if touches_at(middle) else (low, middle)
    touches_at(low)
