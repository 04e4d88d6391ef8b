"""The table cells that count the falls and slips of adversarial policies under the shield."""

from ..baselines.hostile import Log, concatenate_logs
from ..leaderboard.tables import percent

COUNTED = ("fell", "slipped", "slip_forced", "env")  # the keys of a log that `counts` needs
COUNTS = ("episodes", "touchdowns", "falls", "slips", "unforced slips")


def count_rows(logs: dict[str, Log]) -> list[list[str]]:
    """Return a row for each adversarial policy's log, and one for their total."""
    return [
        *([name, *counts({name: log})] for name, log in logs.items()),
        ["all four", *counts(logs)],
    ]


def counts(logs: dict[str, Log]) -> list[str]:
    """Return the cells under `COUNTS`, summed over these logs."""
    episodes = sum(log["env"].max() + 1 for log in logs.values())
    steps = concatenate_logs(logs.values())
    touchdowns = len(steps["fell"])
    falls, slips, forced = (int(steps[key].sum()) for key in ("fell", "slipped", "slip_forced"))
    slip_cell = f"{slips:,} ({percent(slips / touchdowns, 2)})" if slips else "0"
    return [f"{episodes:,}", f"{touchdowns:,}", f"{falls:,}", slip_cell, f"{slips - forced:,}"]
