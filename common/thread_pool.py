"""Threads that run a compiled loop beside the calling thread."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class ThreadPool:
    """A pool that still works after a fork, a copy or a pickle, by starting new threads."""

    def __init__(self, threads: int) -> None:
        self.threads = threads  # including the calling thread
        self._executor: ThreadPoolExecutor | None = None
        self._owner_pid = 0  # the process that started the threads

    def run(self, function: Callable[..., Result], calls: Sequence[Sequence[Any]]) -> Result:
        """Run all the calls in parallel. The first runs in this thread and gives the result."""
        if len(calls) == 1:
            return function(*calls[0])
        if self._executor is None or self._owner_pid != os.getpid():
            self._executor = ThreadPoolExecutor(self.threads - 1, "slippery-biped")
            self._owner_pid = os.getpid()
        futures = [self._executor.submit(function, *arguments) for arguments in calls[1:]]
        try:
            return function(*calls[0])
        finally:
            for future in futures:
                future.result()

    def close(self) -> None:
        if self._executor is not None and self._owner_pid == os.getpid():
            self._executor.shutdown()
        self._executor = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, (self.threads,)
