"""Independent jobs, run here, in worker processes or on a Ray cluster, with the same results."""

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
_HOMES = ("HOME", "USERPROFILE")
# Ray would take any /dev/accel* for a TPU, and ask Google's metadata address about it.
_LOCAL_RAY: dict[str, Any] = {"include_dashboard": False, "resources": {"TPU": 0}}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    workers: int,
    ray: str | None,
    died: Callable[[int, str], Result] | None = None,
    is_due: Callable[[int], bool] = lambda _: True,
) -> Iterator[tuple[int, Result]]:
    """Yield the index and the result of each job as it finishes. `ray` is a cluster's address.

    With `died`, even a lone job gets a process. If that dies, the job's result is what `died`
    makes of its index and the cause, and the others go on. On this machine, a job is skipped if
    `is_due` is false for its index when its turn comes.
    """
    if ray is not None:
        yield from _on_ray(function, jobs, ray, died or _give_up)
    elif (died or min(workers, len(jobs)) > 1) and (packed := _packed(function, jobs)):
        yield from _in_processes(packed, workers, died or _give_up, is_due)
    else:
        for index, job in enumerate(jobs):
            if is_due(index):
                yield index, function(*job)


def _give_up(_: int, cause: str) -> NoReturn:
    raise ChildProcessError(f"a job failed, since {cause}; if memory ran out, use fewer workers")


def _packed(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[bytes]:
    """The jobs as pickles; none, if one cannot be sent to another process."""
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
    """Hide the user's script, which a new worker would run again unless it has a guard."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class _Worker:
    """One process, in a pool of its own: a shared pool breaks as a whole when one process dies."""

    def __init__(self) -> None:
        self.pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
        others = set(multiprocessing.active_children())
        # The workers fill the cores already.
        with _without_main(), _environment(_unless_set(_ONE_THREAD)):
            self.pool.submit(int)
        self.processes = set(multiprocessing.active_children()) - others

    def end(self) -> str:
        """Stop the process, if it still runs. Returns how it ended."""
        for process in self.processes:
            process.terminate()
        self.pool.shutdown()
        code = next((process.exitcode for process in self.processes), None) or 0
        ending = f"by a signal ({signal.strsignal(-code)})" if code < 0 else f"with status {code}"
        return f"its process ended {ending}"


def _in_processes(
    jobs: list[bytes], workers: int, died: Callable[[int, str], Any], is_due: Callable[[int], bool]
) -> Iterator[tuple[int, Any]]:
    due, idle = list(enumerate(jobs)), list[_Worker]()
    running: dict[Future[Any], tuple[int, _Worker]] = {}
    try:
        while (due := [job for job in due if is_due(job[0])]) or running:
            while due and len(running) < workers:
                (index, job), worker = due.pop(0), idle.pop() if idle else _Worker()
                running[worker.pool.submit(_unpack_and_run, job)] = index, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, worker = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    yield index, died(index, worker.end())
                else:
                    idle.append(worker)
                    yield index, future.result()
    finally:
        for _, worker in running.values():  # or leaving would wait for their jobs
            worker.end()
        for worker in idle:
            worker.pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _on_ray(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    address: str,
    died: Callable[[int, str], Result],
) -> Iterator[tuple[int, Result]]:
    require_extra("ray")
    local, quiet = address == "local", {"RAY_USAGE_STATS_ENABLED": "0"}
    if local:  # binds it to the loopback address; Ray reads this when it is imported
        quiet["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    with contextlib.ExitStack() as stack:
        stack.enter_context(_environment(_unless_set(quiet)))
        import ray

        if not ray.is_initialized():
            with _environment(_quiet_home(Path(_rays_folder().name)) if local else {}):
                ray.init(address, logging_level="ERROR", **_LOCAL_RAY if local else {})
            stack.callback(ray.shutdown)
        remote = ray.remote(num_cpus=1, max_retries=0)(_run_with)
        users = {name: os.environ.get(name) for name in _HOMES if local}
        pending = {remote.remote(users, function, *job): index for index, job in enumerate(jobs)}
        while pending:
            (done,), _ = ray.wait(list(pending))
            try:
                result = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            except ray.exceptions.RayError as error:  # it crashed, or lost its memory or its node
                cause = f"its process on the cluster ended ({type(error).__name__})"
                result = died(pending[done], cause)
            yield pending.pop(done), result


@functools.cache
def _rays_folder() -> tempfile.TemporaryDirectory[str]:
    """One for the whole process, since a second start looks there for the first one's token."""
    return tempfile.TemporaryDirectory()


def _quiet_home(home: Path) -> dict[str, str]:
    """A home with a cluster config for a new Ray, which would else ask the clouds where it runs."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    kept = {"PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": platformdirs.user_cache_dir()}
    return dict.fromkeys(_HOMES, str(home)) | kept


def _run_with(environment: dict[str, str | None], function: Callable[..., Any], *job: Any) -> Any:
    """Run a job with the user's home, in place of a new Ray's temporary one."""
    with _environment(environment):
        return function(*job)


def _unless_set(values: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in values.items() if name not in os.environ}


@contextlib.contextmanager
def _environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set these variables for a while. None removes one."""

    def update(changes: Mapping[str, str | None]) -> None:
        for name, value in changes.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})

    before = {name: os.environ.get(name) for name in values}
    update(values)
    try:
        yield
    finally:
        update(before)
