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


def cost_of(count: int) -> tuple[float, float]:
    """Seconds for one step of all envs, and the whole process's memory [MB]."""
    work, times = walking(DEFAULT_ENV, count), []
    for _ in range(7):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), resident_megabytes()


def _held(env_id: str, touchdowns: int) -> str:
    work, done, marks = walking(env_id, 64), 0.0, []
    for share in (0.05, 1):
        while done < share * touchdowns:
            done += work()[0]
        marks.append(f"{resident_megabytes():.1f} MB after {share * touchdowns:,.0f}")
    return " and ".join(marks)


@command
def main(output: Output, touchdowns: int = 500_000) -> None:
    rows = []
    for count in (64, 640, 6400):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            seconds, memory = fresh.apply(cost_of, (count,))
        cells = [f"{1e3 * seconds:,.0f} ms", f"{1e6 * seconds / count:.0f} µs", f"{memory:.0f} MB"]
        rows.append([f"{count:,}", *cells])
    note = (
        f"Over a long run of 64 MuJoCo envs the process held {_held(DEFAULT_ENV, touchdowns)} "
        f"touchdowns; with the G1, {_held(HUMANOID_ENV, touchdowns // 5)}. On {hardware()}."
    )
    header = ["MuJoCo envs", "one step of all", "for each env", "the process's memory"]
    output.data("scaling", Table("Scaling", header, rows, note))
