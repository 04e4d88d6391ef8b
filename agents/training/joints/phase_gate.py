"""The first nodes of a new policy's network, which zero its gait phase when it should stand.

One of Unitree's two runners stops the phase at rest, and the other does not. With these nodes the
policy acts the same in both. It also learns a simple rule: step while the phase runs. A network
that has to find the threshold itself either marches on the spot or ignores slow commands.
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ....envs.exported.layout import PolicyLayout
from ....envs.exported.observation import AT_REST
from .graph import INPUT

STEEPNESS = 100  # the gate goes from shut to open over the last 1% of the squared threshold


def phase_gate(layout: PolicyLayout, size: int) -> list[onnx.NodeProto]:
    """Return nodes that multiply each of the `size` inputs by a gate.

    The gate is clip(slopes · inputs² + offset, 0, 1). For the phase, it is 1 if the command's norm
    is at least `AT_REST`, and 0 if it is clearly less. For all other inputs it is always 1.
    """
    (command,) = (term for term in layout.terms if term.name == "velocity_commands")
    slopes, offsets = np.zeros((size, 1)), np.ones(size)
    slopes[layout.input_indices(command.name), 0] = STEEPNESS / (AT_REST * command.scale) ** 2
    offsets[layout.input_indices("gait_phase")] = 1 - STEEPNESS
    # These are nodes and not stored weights, so that training leaves them alone.
    constants = {"gate_slopes": slopes, "gate_offsets": offsets, "shut": 0, "open": 1}
    nodes = [
        helper.make_node("Constant", [], [name], value=numpy_helper.from_array(np.array(x, "f4")))
        for name, x in constants.items()
    ]
    return [
        *nodes,
        helper.make_node("Mul", [INPUT, INPUT], ["squares"]),
        helper.make_node("MatMul", ["squares", "gate_slopes"], ["command_size"]),
        helper.make_node("Add", ["command_size", "gate_offsets"], ["unclipped_gate"]),
        helper.make_node("Clip", ["unclipped_gate", "shut", "open"], ["gate"]),
        helper.make_node("Mul", [INPUT, "gate"], ["gated_inputs"]),
    ]
