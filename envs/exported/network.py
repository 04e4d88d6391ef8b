"""Runs an exported policy's ONNX file with onnxruntime, on one thread."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...common import checks, files
from ...common.sizes import MAX_NETWORK_BYTES

_NUMBER_TYPES = {"tensor(float16)": "f2", "tensor(float)": "f4", "tensor(double)": "f8"}


class Network:
    def __init__(self, path: Path) -> None:
        # Unless this is set before it is imported, onnxruntime reports its use to Microsoft.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        onnxruntime.disable_telemetry_events()  # a user may have imported it first
        files.check_size(path, MAX_NETWORK_BYTES)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4  # log only fatal errors
        try:
            session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors have no narrower common base class
            raise ValueError(_load_error_message(path, error)) from None
        self.path, self._session = path, session
        self.metadata: dict[str, str] = session.get_modelmeta().custom_metadata_map
        self.inputs = {entry.name: entry.shape for entry in session.get_inputs()}
        self._types = {entry.name: _number_type(path, entry) for entry in session.get_inputs()}
        self._output = [session.get_outputs()[0].name]

    def __deepcopy__(self, _: Any) -> "Network":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.path,)

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        shaped = {
            name: values.reshape(self._shape(name)).astype(self._types[name], copy=False)
            for name, values in inputs.items()
        }
        return self._session.run(self._output, shaped)[0].ravel().astype(float)

    def check(self, sizes: Mapping[str, int], actions: int) -> None:
        """Check that the network takes inputs of these sizes, and returns this many actions."""
        if sizes.keys() != self.inputs.keys():
            raise ValueError(
                f"the network's inputs are {', '.join(self.inputs)}, but the observation groups "
                f"are {checks.listed([*map(str, sizes)])}. Each input needs a group of the same "
                "name; for a recurrent network, write a controller of your own"
            )
        for name, size in sizes.items():
            expected = math.prod(self._shape(name))  # negative if the size is dynamic
            if expected > 0 and expected != size:
                raise ValueError(
                    f"the observation's terms make {size} numbers, but the network's input {name} "
                    f"takes {expected}; check each history_length, and that both files come from "
                    "the same export"
                )
        try:
            outputs = len(self({name: np.zeros(size, np.float32) for name, size in sizes.items()}))
        except Exception as error:
            raise ValueError(f"the network does not run on its observation: {error}") from None
        if outputs != actions:
            raise ValueError(
                f"the policy moves {actions} joints, but the network gives {outputs} actions; "
                "check that both files come from the same export"
            )

    def _shape(self, name: str) -> list[int]:
        """Return an input's shape for a batch of one. A dynamic last dimension is -1."""
        *leading, last = self.inputs[name] or [None]
        shape = [size if type(size) is int else 1 for size in leading]
        return [*shape, last if type(last) is int else -1]


def _number_type(path: Path, entry: Any) -> Any:
    if entry.type not in _NUMBER_TYPES:
        raise ValueError(
            f"{path} takes its input {entry.name} as a {entry.type}; export it with float16, "
            "float32 or float64"
        )
    return _NUMBER_TYPES[entry.type]


def _load_error_message(path: Path, error: Exception) -> str:
    content = path.read_bytes()
    # An ONNX file names its external weights under the key "location", after a length byte.
    if match := re.search(rb"\x08location\x12(.)(.{1,127})", content, re.DOTALL):
        location = match[2][: ord(match[1])].decode(errors="replace")
        weights = path.with_name(Path(location).name)
        if not weights.is_file():
            return f"the network's weights are in {weights}, which is missing; copy that file too"
    if content.startswith(b"version https://git-lfs"):
        return f"{path} is only a pointer to the network; fetch it with: git lfs pull"
    return (
        f"{path} is truncated or is not a network that onnxruntime can run; export it again. "
        f"{error}"
    )
