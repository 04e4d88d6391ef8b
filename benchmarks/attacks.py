"""The cells of a table of attacks on the shield."""

from ..baselines.hostile import Log, joined
from ..leaderboard.tables import percent

COUNTED = ("fell", "slipped", "slip_forced", "env")
COUNTS = ("episodes", "touchdowns", "falls", "slips", "unforced slips")


def count_rows(logs: dict[str, Log]) -> list[list[str]]:
    return [
        *([name, *counts({name: log})] for name, log in logs.items()),
        ["all four", *counts(logs)],
    ]


def counts(logs: dict[str, Log]) -> list[str]:
    """The cells under `COUNTS`."""
    episodes, log = sum(one["env"].max() + 1 for one in logs.values()), joined(logs.values())
    falls, slips, forced = (int(log[key].sum()) for key in COUNTED[:3])
    share = f"{slips:,} ({percent(slips / len(log['fell']), 2)})" if slips else "0"
    return [f"{episodes:,}", f"{len(log['fell']):,}", f"{falls:,}", share, f"{slips - forced:,}"]
