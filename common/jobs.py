"""Runs independent jobs in this process, in worker processes or on Ray, with the same results."""

import contextlib
import functools
import io
import multiprocessing
import os
import pickle
import signal
import site
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import platformdirs

from .extras import require_extra
from .pickling import CodePickler

Result = TypeVar("Result")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_HOME_VARIABLES = ("HOME", "USERPROFILE")
# Ray would mistake any /dev/accel* for a TPU, and query Google's metadata server about it.
_LOCAL_RAY: dict[str, Any] = {"include_dashboard": False, "resources": {"TPU": 0}}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    workers: int,
    ray: str | None,
    on_crash: Callable[[int, str], Result] | None = None,
    is_due: Callable[[int], bool] = lambda _: True,
) -> Iterator[tuple[int, Result]]:
    """Yield the index and the result of each job as it finishes. `ray` is a cluster's address.

    With `on_crash`, even a single job gets its own process. If that process dies, the job's result
    is `on_crash(index, cause)`, and the other jobs continue. Without Ray, a job is skipped if
    `is_due(index)` is false when its turn comes.
    """
    if ray is not None:
        yield from _run_on_ray(function, jobs, ray, on_crash or _raise_on_crash)
    elif (on_crash or min(workers, len(jobs)) > 1) and (packed := _pickle_jobs(function, jobs)):
        yield from _run_in_processes(packed, workers, on_crash or _raise_on_crash, is_due)
    else:
        for index, job in enumerate(jobs):
            if is_due(index):
                yield index, function(*job)


def _raise_on_crash(_: int, cause: str) -> NoReturn:
    raise ChildProcessError(f"a job failed, since {cause}; if memory ran out, use fewer workers")


def _pickle_jobs(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[bytes]:
    """Pickle each job. If any cannot be pickled, warn and return an empty list."""
    files = [io.BytesIO() for _ in jobs]
    try:
        for file, job in zip(files, jobs, strict=True):
            CodePickler(file).dump((function, job))
    except (pickle.PicklingError, TypeError, RuntimeError) as error:
        warnings.warn(f"the jobs run one after another, since {error}", stacklevel=2)
        return []
    return [file.getvalue() for file in files]


def _unpack_and_run(packed: bytes) -> Any:
    function, job = pickle.loads(packed)
    return function(*job)


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Hide the user's script, which a new worker would rerun unless it has a `__main__` guard."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class _Worker:
    """One process in a pool of its own, because a shared pool breaks when any process dies."""

    def __init__(self) -> None:
        self.pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _exit_with_parent)
        others = set(multiprocessing.active_children())
        # Each worker gets one thread, because the workers together already use all the cores.
        with _without_main(), _environment(_unless_set(_ONE_THREAD)):
            self.pool.submit(int)  # a trivial job makes the pool start its process now
        self.processes = set(multiprocessing.active_children()) - others

    def stop(self) -> str:
        """Stop the process if it is still running, and return a description of how it ended."""
        for process in self.processes:
            process.terminate()
        self.pool.shutdown()
        code = next((process.exitcode for process in self.processes), None) or 0
        ending = f"by a signal ({signal.strsignal(-code)})" if code < 0 else f"with status {code}"
        return f"its process ended {ending}"


def _run_in_processes(
    jobs: list[bytes],
    workers: int,
    on_crash: Callable[[int, str], Any],
    is_due: Callable[[int], bool],
) -> Iterator[tuple[int, Any]]:
    waiting = list(enumerate(jobs))
    idle: list[_Worker] = []
    running: dict[Future[Any], tuple[int, _Worker]] = {}
    try:
        while (waiting := [job for job in waiting if is_due(job[0])]) or running:
            while waiting and len(running) < workers:
                index, job = waiting.pop(0)
                worker = idle.pop() if idle else _Worker()
                running[worker.pool.submit(_unpack_and_run, job)] = index, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, worker = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    yield index, on_crash(index, worker.stop())
                else:
                    idle.append(worker)
                    yield index, future.result()
    finally:
        for _, worker in running.values():  # otherwise exiting would wait for their jobs
            worker.stop()
        for worker in idle:
            worker.pool.shutdown()


def _exit_with_parent() -> None:
    """Leave Ctrl-C to the parent process, and exit when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _run_on_ray(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    address: str,
    on_crash: Callable[[int, str], Result],
) -> Iterator[tuple[int, Result]]:
    require_extra("ray")
    local = address == "local"
    offline = {"RAY_USAGE_STATS_ENABLED": "0"}
    if local:  # Ray reads this on import, and then binds only to the loopback address
        offline["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    with contextlib.ExitStack() as stack:
        stack.enter_context(_environment(_unless_set(offline)))
        import ray

        if not ray.is_initialized():
            with _environment(_offline_home_variables(Path(_ray_home().name)) if local else {}):
                ray.init(address, logging_level="ERROR", **_LOCAL_RAY if local else {})
            stack.callback(ray.shutdown)
        remote = ray.remote(num_cpus=1, max_retries=0)(_run_in_environment)
        user_home = {name: os.environ.get(name) for name in _HOME_VARIABLES if local}
        pending = {
            remote.remote(user_home, function, *job): index for index, job in enumerate(jobs)
        }
        while pending:
            (done,), _ = ray.wait(list(pending))
            try:
                result = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError as error:  # a crash, no memory, or a lost node
                cause = f"its process on the cluster ended ({type(error).__name__})"
                result = on_crash(pending[done], cause)
            yield pending.pop(done), result


@functools.cache
def _ray_home() -> tempfile.TemporaryDirectory[str]:
    """Return one folder per process, since a restarted Ray looks there for its earlier token."""
    return tempfile.TemporaryDirectory()


def _offline_home_variables(home: Path) -> dict[str, str]:
    """Set up a home folder for a local Ray, and return the variables that point to it.

    Without a cluster config in its home, Ray queries cloud metadata servers to learn where it runs.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {"PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": platformdirs.user_cache_dir()}
    return dict.fromkeys(_HOME_VARIABLES, str(home)) | kept


def _run_in_environment(
    environment: dict[str, str | None], function: Callable[..., Any], *job: Any
) -> Any:
    """Run a job with the user's home folder, in place of a local Ray's temporary one."""
    with _environment(environment):
        return function(*job)


def _unless_set(values: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in values.items() if name not in os.environ}


@contextlib.contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set these environment variables within the context. A value of None removes one."""

    def update(changes: Mapping[str, str | None]) -> None:
        for name, value in changes.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in values}
    update(values)
    try:
        yield
    finally:
        update(before)
