"""A run's TensorBoard log. PyTorch's writer has a thread, whose errors nobody could catch."""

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


class BoardLog:
    """A log that goes on after `steps`, and drops what an interrupted run logged beyond them."""

    def __init__(self, folder: Path, steps: int) -> None:
        if folder.exists():
            time.sleep(1)  # TensorBoard orders its files by the whole second in which each began
        files.make_folder(folder)
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{os.getpid()}"
        self._write(file_version="brain.Event:2")
        self._write(step=steps + 1, session_log=SessionLog(status=SessionLog.START))

    def add(self, scalars: Mapping[str, float], steps: int) -> None:
        """Log those that are known: there is no return until the first episode has ended."""
        known = {tag: value for tag, value in scalars.items() if math.isfinite(value)}
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in known.items()]
        self._write(step=steps, summary=Summary(value=values))

    def _write(self, **fields: Any) -> None:
        with files.naming(self._path), self._path.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())
