"""A run's TensorBoard log. PyTorch's writer is avoided, as its thread's errors cannot be caught."""

import math
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from ...common import files


class TensorBoardLog:
    """A log that continues from `steps`, and discards what an interrupted run logged later."""

    def __init__(self, folder: Path, steps: int) -> None:
        if folder.exists():
            time.sleep(1)  # TensorBoard orders its files by the whole second in which each began
        files.make_folder(folder)
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{os.getpid()}"
        self._write(file_version="brain.Event:2")
        self._write(step=steps + 1, session_log=SessionLog(status=SessionLog.START))

    def add(self, scalars: Mapping[str, float], steps: int) -> None:
        """Log the finite scalars. The return is NaN until the first episode has ended."""
        finite = {tag: value for tag, value in scalars.items() if math.isfinite(value)}
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in finite.items()]
        self._write(step=steps, summary=Summary(value=values))

    def _write(self, **fields: Any) -> None:
        with files.naming(self._path), self._path.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())
