"""Independent jobs, run here, in worker processes or on a Ray cluster, with the same results."""

import contextlib
import multiprocessing
import os
import signal
import site
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from .extras import require_extra

Result = TypeVar("Result")
_HOMES = ("HOME", "USERPROFILE")
# Ray would take any /dev/accel* for a TPU, and ask Google's metadata address about it.
_LOCAL_RAY: dict[str, Any] = {"include_dashboard": False, "resources": {"TPU": 0}}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], workers: int, ray: str | None
) -> Iterator[tuple[int, Result]]:
    """Yield the index and the result of each job as it finishes. `ray` is a cluster's address."""
    if ray is not None:
        yield from _on_ray(function, jobs, ray)
    elif min(workers, len(jobs)) > 1:
        yield from _in_processes(function, jobs, min(workers, len(jobs)))
    else:
        for index, job in enumerate(jobs):
            yield index, function(*job)


def _in_processes(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[tuple[int, Result]]:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers fill the cores already
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
        futures = {pool.submit(function, *job): index for index, job in enumerate(jobs)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BaseException:  # or leaving the pool would wait for every job
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _on_ray(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], address: str
) -> Iterator[tuple[int, Result]]:
    require_extra("ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    with contextlib.ExitStack() as stack:
        local = address == "local"
        if local:  # binds it to the loopback address; Ray reads this when it is imported
            os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        import ray

        if not ray.is_initialized():
            home = stack.enter_context(tempfile.TemporaryDirectory())
            with _quiet_home(Path(home)) if local else contextlib.nullcontext():
                ray.init(address, logging_level="ERROR", **_LOCAL_RAY if local else {})
            stack.callback(ray.shutdown)
        remote = ray.remote(num_cpus=1)(_run_with)
        users = {name: os.environ.get(name) for name in _HOMES if local}
        pending = {remote.remote(users, function, *job): index for index, job in enumerate(jobs)}
        while pending:
            (done,), _ = ray.wait(list(pending))
            try:
                result = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                raise error.cause from None
            yield pending.pop(done), result


@contextlib.contextmanager
def _quiet_home(home: Path) -> Iterator[None]:
    """For a new Ray: with no cluster config in its home, it asks the clouds where it runs."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    changes = dict.fromkeys(_HOMES, str(home))
    changes |= {
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": platformdirs.user_cache_dir(),
    }
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        _set_environment(before)


def _run_with(environment: dict[str, str | None], function: Callable[..., Any], *job: Any) -> Any:
    """A new Ray's workers inherit its temporary home, and a job needs the user's."""
    _set_environment(environment)
    return function(*job)


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        os.environ.pop(name, None)
        os.environ.update({} if value is None else {name: value})
