"""Replanning in mid-step: adversarial policies, landing errors, reaction delay and push timing."""

import numpy as np
from matplotlib.figure import Figure

from ..agents.catalogue import make_policy
from ..baselines.hostile import adversarial_actors, attack, concatenate_logs
from ..envs.making import make_env, task_for
from ..envs.registration import REACTIVE_ENV
from ..leaderboard.envelope import PushCase, largest_pushes
from ..leaderboard.plots import panels
from ..leaderboard.protocol import Protocol
from ..leaderboard.tables import Table
from .attacks import COUNTS, count_rows
from .publishing import Output, command
from .scores import score

DELAYS = (0, 20, 50, 100, 150)  # [ms]
PHASES = np.linspace(0, 0.95, 11)
FRICTION = 0.3
POLICIES = ("robust-ppo", "analytic")


def reaction_figure(episodes: int) -> Figure:
    figure, (falls, slips, pushes) = panels(1, 3, 10.5, 3.5)
    for name in POLICIES:
        scores = [score(name, REACTIVE_ENV, episodes, reaction_delay=ms / 1e3) for ms in DELAYS]
        falls.plot(DELAYS, [100 * result.falls for result in scores], "o-", label=name)
        slips.plot(DELAYS, [100 * result.slips for result in scores], "o-")
        pushes.plot(PHASES, _largest_push_by_phase(name, REACTIVE_ENV), "o-")
    pushes.plot(
        PHASES,
        _largest_push_by_phase("analytic", "SlipperyBipedMidStep-v0"),
        "o--",
        color="grey",
        label="analytic, with no revising",
    )
    falls.set(xlabel="reaction delay [ms]", ylabel="episodes with a fall [%]")
    slips.set(xlabel="reaction delay [ms]", ylabel="touchdowns that slipped [%]", ylim=(0, None))
    pushes.set(xlabel="phase of the step at the push", ylim=(0, None))
    pushes.set_ylabel(f"push from behind survived\nat μ = {FRICTION}, with no slip [N·s]")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _largest_push_by_phase(name: str, env_id: str) -> np.ndarray:
    cases = [PushCase(1.0, FRICTION, phase) for phase in PHASES]
    return largest_pushes(make_policy(name, make_env(env_id)), Protocol(env_id), cases)


@command
def main(output: Output, episodes: int = 600) -> None:
    settings = {"env_id": REACTIVE_ENV, "push_reserve": task_for(REACTIVE_ENV).max_push}
    logs = attack(adversarial_actors(**settings), episodes, **settings)
    steps = concatenate_logs(logs.values())
    rows = count_rows(logs)
    errors = 1e3 * np.abs(steps["landing_error"])
    revised = steps["revised"]
    unpushed = revised & (steps["push"] == 0)
    note = (
        f"{revised.sum():,} of these steps were interrupted for replanning, {unpushed.sum()} of "
        "them without a push. At the 99th percentile the foot landed within "
        f"{np.percentile(errors, 99):.1f} mm of its target, and in the interrupted steps within "
        f"{np.percentile(errors[revised], 99):.1f} mm."
    )
    output.data(
        "revised", Table("Adversarial policies, with replanning", ["policy", *COUNTS], rows, note)
    )
    output.picture("reaction", reaction_figure(episodes // 4))
