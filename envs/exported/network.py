"""An exported policy's ONNX file, run by onnxruntime on one thread."""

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
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        try:
            session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
        except Exception as error:  # its errors share no other class
            raise ValueError(_refusal(path, error)) from None
        self.path, self._session = path, session
        self.metadata: dict[str, str] = session.get_modelmeta().custom_metadata_map
        self.inputs = {one.name: one.shape for one in session.get_inputs()}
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
        """Refuse a network that does not take inputs of these sizes, or give so many actions."""
        if sizes.keys() != self.inputs.keys():
            raise ValueError(
                f"the network's inputs are {', '.join(self.inputs)}, and its observations are for "
                f"{checks.listed([*map(str, sizes)])}. Each input needs a group of its name; for "
                "a recurrent network, write a controller of your own"
            )
        for name, size in sizes.items():
            if 0 < (takes := math.prod(self._shape(name))) != size:
                raise ValueError(
                    f"its terms make {size} numbers, and the network's input {name} takes {takes}; "
                    "check each history_length, and that both files are of one export"
                )
        try:
            gives = len(self({name: np.zeros(size, np.float32) for name, size in sizes.items()}))
        except Exception as error:
            raise ValueError(f"the network does not run on its observation: {error}") from None
        if gives != actions:
            raise ValueError(
                f"it moves {actions} joints, and the network gives {gives} actions; check that "
                "both files are of one export"
            )

    def _shape(self, name: str) -> list[int]:
        """An input's shape for a batch of one. A free last size is -1."""
        *first, last = self.inputs[name] or [None]
        return [
            *(one if type(one) is int else 1 for one in first),
            last if type(last) is int else -1,
        ]


def _number_type(path: Path, entry: Any) -> Any:
    if entry.type not in _NUMBER_TYPES:
        raise ValueError(
            f"{path} takes its input {entry.name} as a {entry.type}; export it with float16, "
            "float32 or float64"
        )
    return _NUMBER_TYPES[entry.type]


def _refusal(path: Path, error: Exception) -> str:
    content = path.read_bytes()
    for name in re.findall(rb"\x08location\x12(.)(.{1,127})", content, re.DOTALL)[:1]:
        if not (
            weights := path.with_name(Path(name[1][: name[0][0]].decode(errors="replace")).name)
        ).is_file():
            return f"the network's weights are in {weights}, which is missing; copy that file too"
    if content.startswith(b"version https://git-lfs"):
        return f"{path} is only a pointer to the network; fetch it with: git lfs pull"
    return f"{path} is truncated or is no network that onnxruntime runs; export it again. {error}"
