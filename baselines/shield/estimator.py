"""Finding the friction out from the foot's senses. docs/shield.md gives the reasoning.

By Coulomb's law, a force ratio that the floor has delivered is a lower bound on μ, and a sliding
foot reads μ itself. A foot starts to slide well before its path counts as a slip.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.compiled import clip, compiled
from ...common.records import Record, Records
from ...envs.task.sensors import FULL_SIZE, Observation, as_records
from ...envs.task.settings import FRICTION_BOUNDS, Noise, Task

FELT_SLIDE = 0.3  # of the slip threshold
TRUST = 1.6  # times the lowest friction: the most to rely on where the floor changes unseen


class Probing(NamedTuple):
    """An estimator's settings, as compiled code takes them."""

    lowest: float
    highest: float
    probe: float
    felt_slide: float
    patience: float
    force_noise: float


class Evidence(Record):
    """What the foot has sensed in this episode. It is all zero at the start."""

    ratio: float  # the largest force ratio since the foot last slid, or the one that it slid at
    wait: float  # quiet steps still to go before probing again


class FrictionEstimator:
    """Keeps a proved lower bound on the friction, and a belief that probes a little above it.

    Args:
        lowest: The slickest floor that there can be. The belief never goes below it.
        highest: The most friction to rely on, however much is proved.
        probe: The share by which the belief exceeds the largest force ratio, while probing.
        felt_slide: A slide longer than this [m] in one step marks the floor's limit.
        patience: The steps without such a slide after which it probes again.
        force_noise: The standard deviation of the sensed force ratio, as a share of it.
    """

    def __init__(
        self,
        lowest: float = 0.15,
        *,
        highest: float = FRICTION_BOUNDS[1],
        probe: float = 0.15,
        felt_slide: float = 0.0015,
        patience: int = 8,
        force_noise: float = 0.0,
    ) -> None:
        lowest = checks.number("lowest", lowest, *FRICTION_BOUNDS)
        self.probing = Probing(
            lowest,
            checks.number("highest", highest, lowest, math.inf),
            checks.number("probe", probe, 0, 1),
            checks.number("felt_slide (m)", felt_slide, 1e-6),
            float(checks.whole_number("patience", patience, 1)),
            checks.number("force_noise", force_noise, 0, 1),
        )
        self.reset()

    @property
    def bound(self) -> float:
        """The friction that the floor has been proved to have, as long as it does not change."""
        return estimates(self.probing, self._evidence)[0].item()

    @property
    def belief(self) -> float:
        """The friction to act on."""
        return estimates(self.probing, self._evidence)[1].item()

    def reset(self) -> None:
        """Forget the floor, as at the start of an episode."""
        self._evidence = Evidence.zeros(1)

    def sense(self, force_ratio: float, slide: float) -> float:
        """Take in one finished step, and return the new belief.

        Args:
            force_ratio: The largest |Fx/Fz| under the settled stance foot.
            slide: The path that this foot slid [m].
        """
        now = Observation.zeros(1)
        now["force_ratio"] = checks.number("force_ratio", force_ratio)
        now["slide"] = checks.number("slide (m)", slide)
        weigh(self.probing, self._evidence, now)
        return self.belief

    def update(self, observation: Any) -> float:
        """Take in an observation of shape (19,), and return the new belief."""
        row = checks.finite_array("the observation", observation, (FULL_SIZE,))
        weigh(self.probing, self._evidence, as_records(row[None]))
        return self.belief


def estimator_for(task: Task) -> FrictionEstimator:
    """The estimator for what a task announces: its range of floors and its noise, never a floor."""
    lowest = task.friction[0]
    return FrictionEstimator(
        lowest,
        highest=TRUST * lowest if task.friction_change_probability else FRICTION_BOUNDS[1],
        felt_slide=FELT_SLIDE * task.slip_threshold,
        force_noise=Noise.of(task.limits.height, task.sensor_noise).force,
    )


def require_senses(task: Task) -> None:
    if not task.full_senses:
        raise ValueError(
            "estimating the friction needs the foot's senses, and this env has none; use "
            "SlipperyBipedBlind-v0 or SlipperyBipedField-v0, or pass hidden_friction=True"
        )


@compiled
def weigh(probing: Probing, evidence: Records[Evidence], now: Records[Observation]) -> None:
    """Add each finished step's senses to its evidence. In mid-step they are the last step's."""
    for i in range(len(now)):
        known, seen = evidence[i], now[i]
        if seen.elapsed > 0:
            continue
        if seen.slide > probing.felt_slide:
            known.ratio, known.wait = seen.force_ratio, probing.patience
        else:
            known.ratio, known.wait = max(known.ratio, seen.force_ratio), max(known.wait - 1, 0.0)


@compiled
def estimates(probing: Probing, evidence: Records[Evidence]) -> np.ndarray:
    """Two rows: the bounds and the beliefs."""
    found = np.empty((2, len(evidence)))
    for i in range(len(evidence)):
        known = evidence[i]
        # The largest of many noisy readings is too large, so each is discounted.
        found[0, i] = max(known.ratio / (1 + 3 * probing.force_noise), probing.lowest)
        likely = max(known.ratio / (1 + probing.force_noise), probing.lowest)
        belief = likely if known.wait else likely * (1 + probing.probe)
        found[1, i] = clip(belief, probing.lowest, probing.highest)
    return found
