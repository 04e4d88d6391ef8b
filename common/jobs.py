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
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import platformdirs

from .extras import require_extra

Result = TypeVar("Result")
_CACHED = type(functools.cache(abs))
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
    elif min(workers, len(jobs)) > 1 and (packed := _packed(function, jobs)):
        yield from _in_processes(packed, min(workers, len(jobs)))
    else:
        for index, job in enumerate(jobs):
            yield index, function(*job)


class _Pickler(cloudpickle.Pickler):
    """A pickler that sends code whole if a worker could not import it by its name."""

    def reducer_override(self, thing: Any) -> Any:
        is_code = isinstance(thing, type | types.FunctionType)
        module = sys.modules.get(thing.__module__) if is_code else None
        if module is not None and not _importable(module.__name__.partition(".")[0]):
            cloudpickle.register_pickle_by_value(module)
        if isinstance(thing, _CACHED) and thing.__module__ == "__main__":  # it would go by name
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _importable(package: str) -> bool:
    finders = (one for one in sys.meta_path if hasattr(one, "find_spec"))
    return package == "__main__" or any(finder.find_spec(package, None) for finder in finders)


def _packed(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[bytes]:
    """The jobs as pickles; none, if one cannot be sent to another process."""
    files = [io.BytesIO() for _ in jobs]
    try:
        for file, job in zip(files, jobs, strict=True):
            _Pickler(file).dump((function, job))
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


def _in_processes(jobs: list[bytes], workers: int) -> Iterator[tuple[int, Any]]:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers fill the cores already
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
        with _without_main():
            futures = {pool.submit(_unpack_and_run, job): index for index, job in enumerate(jobs)}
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
    """A home with a cluster config for a new Ray, which would else ask the clouds where it runs."""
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
    """Run a job with the user's home, in place of a new Ray's temporary one."""
    _set_environment(environment)
    return function(*job)


def _set_environment(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        os.environ.pop(name, None)
        os.environ.update({} if value is None else {name: value})
