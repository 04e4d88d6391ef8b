"""Small exported policies for our G1, in the format of Unitree's two frameworks."""

import numpy as np
import onnx
import yaml
from onnx import helper, numpy_helper

SLOTS = [0, 6, 12, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11]  # the legs and the waist, left and right in turn
POSE = [-0.1, -0.1, 0, 0, 0, 0, 0, 0.3, 0.3, -0.2, -0.2, 0, 0]
BY_SLOT = [300, 310, 320, 330, 440, 350] * 2 + [200] * 3 + [40] * 14
SLICE = "!!python/object/apply:builtins.slice [null, null, null]"


def term(**changes):
    return {"params": {}, "clip": None, "scale": None, "history_length": 1} | changes


def config(**changes):
    ranges = {
        "lin_vel_x": [-0.5, 0.7],
        "lin_vel_y": [-0.3, 0.3],
        "ang_vel_z": [-1, 1],
        "heading": None,
    }
    action = {"clip": None, "scale": [0.25] * 13, "offset": POSE, "joint_ids": "SLICE"}
    return {
        "joint_ids_map": SLOTS,
        "step_dt": 0.02,
        "stiffness": BY_SLOT,
        "damping": [one / 60 for one in BY_SLOT],
        "default_joint_pos": POSE,
        "commands": {"base_velocity": {"ranges": ranges}},
        "actions": {"JointPositionAction": action},
        "observations": {"joint_pos_rel": term()},
    } | changes


def export(folder, weights=None, metadata=None, apart=False, kind=np.float32, **changes):
    """The network's output is the sum of each input times its `weights`; by default it is zero."""
    weights = weights or {"obs": np.zeros((13, 13))}
    for part in ("params", "exported"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    text = yaml.safe_dump(config(**changes), sort_keys=False, default_flow_style=None)
    (folder / "params/deploy.yaml").write_text(text.replace("SLICE", SLICE))

    def tensor(name, size):
        return helper.make_tensor_value_info(
            name, helper.np_dtype_to_tensor_dtype(np.dtype(kind)), [1, size]
        )

    nodes = [helper.make_node("MatMul", [name, f"w_{name}"], [f"y_{name}"]) for name in weights]
    graph = helper.make_graph(
        [*nodes, helper.make_node("Sum", [f"y_{name}" for name in weights], ["actions"])],
        "policy",
        [tensor(name, len(one)) for name, one in weights.items()],
        [tensor("actions", next(iter(weights.values())).shape[1])],
        [numpy_helper.from_array(kind(one), f"w_{name}") for name, one in weights.items()],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(model, metadata or {})
    how = {"save_as_external_data": apart, "location": "policy.onnx.data", "size_threshold": 0}
    onnx.save(model, folder / "exported/policy.onnx", **how)
    return folder
