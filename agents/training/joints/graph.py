"""An ONNX network as a PyTorch module, whose trained weights go back into the same graph."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch.nn import functional

from ....common import checks

INPUT, OUTPUT = "obs", "actions"
OUTPUT_GAIN = 0.02  # small, so that a new policy's joint targets start near its default pose


def _gemm(
    a: Any, b: Any, c: Any = None, *, alpha: float = 1, beta: float = 1, **transposes: int
) -> Any:
    a, b = (x.T if transposes.get(name) else x for x, name in ((a, "transA"), (b, "transB")))
    return alpha * a @ b if c is None else torch.addmm(c, a, b, beta=beta, alpha=alpha)


def _flatten_rows(x: Any, *_: Any, **__: Any) -> Any:
    """Replace a change of shape between dense layers, keeping one row for each env of the batch."""
    return x.reshape(len(x), -1)


OPERATORS: dict[str, Callable[..., Any]] = {
    "Gemm": _gemm,
    "MatMul": torch.matmul,
    "Add": torch.add,
    "Sum": lambda *terms: sum(terms),
    "Sub": torch.sub,
    "Mul": torch.mul,
    "Div": torch.div,
    "Sqrt": torch.sqrt,
    "Erf": torch.erf,
    "Elu": lambda x, alpha=1.0: functional.elu(x, alpha),
    "Selu": lambda x, **_: functional.selu(x),
    "Gelu": lambda x, approximate=b"none": functional.gelu(x, approximate=approximate.decode()),
    "Relu": torch.relu,
    "LeakyRelu": lambda x, alpha=0.01: functional.leaky_relu(x, alpha),
    "Mish": functional.mish,
    "Softplus": functional.softplus,
    "Sigmoid": torch.sigmoid,
    "Tanh": torch.tanh,
    "Clip": lambda x, min=None, max=None: torch.clamp(x, min, max),
    "LayerNormalization": lambda x, scale, bias=None, epsilon=1e-5, **_: functional.layer_norm(
        x, scale.shape, scale, bias, epsilon
    ),
    "Concat": lambda *parts, axis: torch.cat(parts, axis),
    "Split": lambda x, split, axis=0: torch.split(x, [int(size) for size in split], axis),
    "Slice": lambda x, first, last, *_: x[..., int(first[-1]) : int(last[-1])],
    "Transpose": lambda x, **_: x.T,
    "Constant": lambda value: _tensor(value),
    **dict.fromkeys(("Identity", "Cast"), lambda x, **_: x),
    **dict.fromkeys(("Flatten", "Reshape", "Squeeze", "Unsqueeze"), _flatten_rows),
}


def _tensor(stored: onnx.TensorProto) -> torch.Tensor:
    tensor = torch.tensor(numpy_helper.to_array(stored))
    return tensor.float() if tensor.is_floating_point() else tensor


class OnnxModule(torch.nn.Module):
    """An ONNX graph whose dense layers are trainable. The rest, such as a normaliser, is frozen.

    It takes the network's inputs concatenated into one row, in the order of `sizes`.
    """

    def __init__(self, model: onnx.ModelProto, sizes: Mapping[str, int]) -> None:
        super().__init__()
        self._model, self._sizes, graph = model, dict(sizes), model.graph
        if unknown := sorted({node.op_type for node in graph.node} - OPERATORS.keys()):
            raise ValueError(
                f"its network has the operator {checks.listed(unknown)}, which cannot be trained "
                f"here. Export a network of dense layers, with only {', '.join(OPERATORS)}"
            )
        self._nodes = [
            (OPERATORS[node.op_type], [*node.input], [*node.output], _attributes(node))
            for node in graph.node
        ]
        self._constants = {stored.name: _tensor(stored) for stored in graph.initializer}
        self.names = _dense_weights(graph)
        if not self.names:
            raise ValueError("its network has no dense layer with stored weights; export it again")
        self.weights = torch.nn.ParameterList([self._constants.pop(name) for name in self.names])

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values: dict[str, Any] = self._constants | dict(zip(self.names, self.weights, strict=True))
        values |= zip(self._sizes, observations.split([*self._sizes.values()], 1), strict=True)
        for operator, inputs, outputs, attributes in self._nodes:
            result = operator(*map(values.get, inputs), **attributes)
            values |= zip(outputs, result if isinstance(result, tuple) else [result], strict=False)
        return values[self._model.graph.output[0].name]

    def check(self, network: Callable[[Mapping[str, np.ndarray]], np.ndarray]) -> None:
        """Raise an error unless the output for a batch matches onnxruntime's for each row."""
        rows = np.random.default_rng(0).normal(0, 0.3, (3, sum(self._sizes.values())))
        ends = np.cumsum([*self._sizes.values()])[:-1]
        expected = [
            network(dict(zip(self._sizes, np.split(row, ends), strict=True))) for row in rows
        ]
        try:
            actual = self(torch.tensor(rows, dtype=torch.float32)).detach().numpy()
            np.testing.assert_allclose(actual, expected, atol=0.02 * np.abs(expected).max())
        except (AssertionError, RuntimeError, TypeError, IndexError):
            raise ValueError(
                "its network does not work on a batch as it does on one robot, so it cannot be "
                "trained here. Export a network of dense layers, whose tensors have one row"
            ) from None

    def serialized(self) -> bytes:
        """Return the content of the ONNX file, with the current weights."""
        trained = dict(zip(self.names, self.weights, strict=True))
        for stored in self._model.graph.initializer:
            if stored.name in trained:
                kind = helper.tensor_dtype_to_np_dtype(stored.data_type)
                array = trained[stored.name].detach().numpy().astype(kind)
                stored.CopyFrom(numpy_helper.from_array(array, stored.name))
        return self._model.SerializeToString()


def _attributes(node: onnx.NodeProto) -> dict[str, Any]:
    return {item.name: helper.get_attribute_value(item) for item in node.attribute}


def _dense_weights(graph: onnx.GraphProto) -> list[str]:
    """Name the stored inputs of each Gemm and MatMul, and any bias added to a MatMul's result."""
    stored, names, products = {tensor.name for tensor in graph.initializer}, [], set[str]()
    transposed = {
        node.output[0]: node.input[0] for node in graph.node if node.op_type == "Transpose"
    }
    for node in graph.node:
        if node.op_type in ("Gemm", "MatMul") or (
            node.op_type == "Add" and products & {*node.input}
        ):
            names += [transposed.get(name, name) for name in node.input]
        if node.op_type == "MatMul":
            products.add(node.output[0])
    return [name for name in dict.fromkeys(names) if name in stored]


def new_network(
    first_nodes: Sequence[onnx.NodeProto], sizes: Sequence[int], metadata: Mapping[str, str]
) -> onnx.ModelProto:
    """Return `first_nodes`, followed by an MLP with these layer sizes and ELUs.

    PyTorch's generator draws the weights.
    """
    nodes, weights, last = [*first_nodes], list[onnx.TensorProto](), first_nodes[-1].output[0]
    for k, (inputs, outputs) in enumerate(itertools.pairwise(sizes)):
        is_output = k == len(sizes) - 2
        matrix = torch.randn(outputs, inputs) * (OUTPUT_GAIN if is_output else 1) / inputs**0.5
        names, result = [f"weight_{k}", f"bias_{k}"], OUTPUT if is_output else f"layer_{k}"
        weights += map(numpy_helper.from_array, (matrix.numpy(), np.zeros(outputs, "f4")), names)
        nodes.append(helper.make_node("Gemm", [last, *names], [result], transB=1))
        if not is_output:
            nodes.append(helper.make_node("Elu", [result], [last := f"activation_{k}"]))
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, size])]
        for name, size in ((INPUT, sizes[0]), (OUTPUT, sizes[-1]))
    ]
    graph = helper.make_graph(nodes, "policy", ends[0], ends[1], weights)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(model, dict(metadata))
    return model
