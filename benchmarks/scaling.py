"""Time and memory against the number of envs, and memory over a long run. Linux only."""

import multiprocessing
import os
import statistics
import time
from pathlib import Path

from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV
from ..leaderboard.tables import Table
from .publishing import Output, command, hardware
from .workloads import walking


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


def time_and_memory(count: int) -> tuple[float, float]:
    """Return the time [s] for one step of `count` envs, and the process's memory [MB]."""
    work = walking(DEFAULT_ENV, count)
    times = []
    for _ in range(7):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), resident_megabytes()


def _memory_over_run(env_id: str, touchdowns: int) -> str:
    """Describe the process's memory near the start and at the end of a long run."""
    work = walking(env_id, 64)
    done = 0.0
    readings = []
    for share in (0.05, 1):
        while done < share * touchdowns:
            done += work()[0]
        readings.append(f"{resident_megabytes():.1f} MB after {share * touchdowns:,.0f}")
    return " and ".join(readings)


@command
def main(output: Output, touchdowns: int = 500_000) -> None:
    rows = []
    for count in (64, 640, 6400):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, memory = pool.apply(time_and_memory, (count,))
        cells = [f"{1e3 * seconds:,.0f} ms", f"{1e6 * seconds / count:.0f} µs", f"{memory:.0f} MB"]
        rows.append([f"{count:,}", *cells])
    planar = _memory_over_run(DEFAULT_ENV, touchdowns)
    g1 = _memory_over_run(HUMANOID_ENV, touchdowns // 5)
    note = (
        f"Over a long run of 64 MuJoCo envs the process held {planar} touchdowns; "
        f"with the G1, {g1}. On {hardware()}."
    )
    header = ["MuJoCo envs", "one step of all", "for each env", "the process's memory"]
    output.data("scaling", Table("Scaling", header, rows, note))
