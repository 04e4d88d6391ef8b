"""Estimating the friction from the foot's sensors. docs/friction.md gives the reasoning.

By Coulomb's law, a force ratio that the floor has delivered is a lower bound on μ. Only a step that
needs more than that bound, a probe, can raise it, and a probe that fails is a slip. So a probe may
use more friction only at the end of a step, and its foot lands within the bound. The next step
then starts safely, and a steady gait never probes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...common import checks
from ...common.attributes import Configured
from ...common.compiled import clip, compiled
from ...common.record_types import Record, Records
from ...common.sizes import MAX_EPISODE_STEPS
from ...control.pendulum.limits import FRICTION_BOUNDS, natural_frequency
from ...control.pendulum.regions import critical_speed
from ...envs.task.observation import LONG_LAYOUT, Layout, Observation
from ...envs.task.settings import Task

FELT_SLIDE = 0.16  # of the slip threshold; twice the noise on the slide is added
PROBE = 0.4
PROBE_SPEED = 1.0  # of the critical speed
# In standard deviations of the force ratio:
BOUND_MARGIN = 3.0  # the largest of many noisy readings is too large by up to this
FAILED_PROBE, NEW_FLOOR = 2.0, 4.0  # the floor delivered this much less than the step needed
LEAST_NOISE = 0.02  # that those two assume, since the body is not quite a pendulum
# Where the floor changes unseen:
TRUST = 1.6  # times the lowest friction is the most to rely on
SHORT_PATIENCE = 8  # steps


class Probing(NamedTuple):
    """An estimator's settings, as compiled code takes them."""

    lowest: float
    highest: float
    probe: float
    felt_slide: float
    patience: float
    force_noise: float
    probe_speed: float
    height: float


class Evidence(Record):
    """What the foot has sensed in this episode. It is all zero at the start."""

    ratio: float  # the largest force ratio since the foot last slid, or the one that it slid at
    speed: float  # |ẋ| at the last touchdown [m/s]
    wait: float  # quiet steps still to go before probing again
    seen: float  # the observations so far
    bound: float  # what the estimator made of them
    belief: float
    landing: float  # the friction to rely on at the next foothold


class FrictionEstimator(Configured):
    """Keeps a proved lower bound on the friction, and a belief that allows a probe above it.

    Use the belief for the stance foot, and the bound for the next foothold.

    Args:
        lowest: The slickest floor that there can be. The belief never goes below it.
        highest: The most friction to rely on, however much is proved.
        probe: The share by which the belief exceeds the largest force ratio, while probing.
        felt_slide: A slide longer than this [m] in one step marks the floor's limit.
        patience: The steps without such a slide after which it probes again.
        force_noise: The standard deviation of the sensed force ratio, as a share of it.
        probe_speed: It probes only while |ẋ| [m/s] is below this many times the friction found:
            from a faster walk, a probe that fails cannot be braked without a slip.
        height: Of the centre of mass [m]. `update` needs it to know what friction a step needed.
    """

    def __init__(
        self,
        lowest: float = 0.15,
        *,
        highest: float = FRICTION_BOUNDS[1],
        probe: float = 0.15,
        felt_slide: float = 0.001,
        patience: int = 25,
        force_noise: float = 0.0,
        probe_speed: float = 6.5,
        height: float = 1.0,
    ) -> None:
        values = (lowest, highest, probe, felt_slide, patience, force_noise, probe_speed, height)
        self._configure(**dict(zip(Probing._fields, values, strict=True)))
        self.reset()

    def _apply(self) -> None:
        given = Probing(**self._current())
        self.probing = Probing(
            checks.number("lowest", given.lowest, *FRICTION_BOUNDS),
            checks.number("highest", given.highest, given.lowest, math.inf),
            checks.number("probe", given.probe, 0, 1),
            checks.number("felt_slide (m)", given.felt_slide, 1e-6),
            float(checks.whole_number("patience", given.patience, 1)),
            checks.number("force_noise", given.force_noise, 0, 1),
            checks.number("probe_speed", given.probe_speed, 0),
            checks.number("height (m)", given.height, 1e-3),
        )

    @property
    def bound(self) -> float:
        """The friction that the floor has been proved to have, as long as it does not change."""
        return estimates(self.probing, self._evidence)[0].item()

    @property
    def belief(self) -> float:
        """The friction that the present step may use."""
        return estimates(self.probing, self._evidence)[1].item()

    def reset(self) -> None:
        """Forget the floor, as at the start of an episode."""
        self._evidence = Evidence.zeros(1)

    def sense(
        self, force_ratio: float, slide: float, speed: float = 0.0, needed: float = 0.0
    ) -> float:
        """Take in one finished step, and return the new belief.

        Args:
            force_ratio: The largest |Fx/Fz| under the settled stance foot.
            slide: The path that this foot slid [m].
            speed: ẋ at the touchdown that ended the step [m/s].
            needed: |x|/h at the end of the step. A force ratio well below it marks a slip.
        """
        now = Observation.zeros(1)
        now["force_ratio"] = checks.number("force_ratio", force_ratio)
        now["slide"] = checks.number("slide (m)", slide)
        now["v"] = checks.number("speed (m/s)", speed)
        now["x"] = checks.number("needed", needed, 0) * self.probing.height
        add_evidence(self.probing, self._evidence, now)
        return self.belief

    def update(self, observation: Any) -> float:
        """Take in an observation of a track with senses, and return the new belief."""
        size = max(np.size(observation), LONG_LAYOUT.size)
        row = checks.finite_array("the observation", observation, (size,))
        now = LONG_LAYOUT.records(row[None, : LONG_LAYOUT.size])[0]
        if now["elapsed"] > 0:  # the senses are still those of the last step
            return self.belief
        needed = abs(now["x"] - now["trailing_foot"]) / self.probing.height
        return self.sense(now["force_ratio"], now["slide"], now["v"], needed)


def stored_form(estimator: Any) -> Any:
    """Our estimator as the dict of its settings, which JSON can hold; any other as it is."""
    if estimator is None or not is_batched(estimator):
        return estimator
    return estimator.probing._asdict() | {"patience": int(estimator.probing.patience)}


def is_batched(estimator: Any) -> bool:
    """Whether its whole memory is an `Evidence`, so that one can serve many envs."""
    overridden = getattr(estimator, "__dict__", {}).keys() & {"sense", "update"}
    return estimator is None or (type(estimator) is FrictionEstimator and not overridden)


def believe(
    estimators: FrictionEstimator | Sequence[Any],
    layout: Layout,
    evidence: Records[Evidence],
    now: Records[Observation],
) -> None:
    """Take in the observations, and update `evidence`, which has a record for each.

    One of our estimators serves a whole batch. Otherwise give an estimator for each observation.
    """
    if isinstance(estimators, FrictionEstimator):
        add_evidence(estimators.probing, evidence, now)
        evidence["bound"], evidence["belief"] = estimates(estimators.probing, evidence)
        evidence["landing"] = np.minimum(evidence["bound"], evidence["belief"])
    else:
        for estimator, known, row in zip(estimators, evidence, layout.rows(now), strict=True):
            if not known["seen"]:
                estimator.reset()
            belief, most = estimator.update(row), 2 * FRICTION_BOUNDS[1]
            known["belief"] = checks.number("the estimator's belief", belief, 0, most)
            known["bound"] = getattr(estimator, "bound", 0.0)
            known["landing"] = min(known["bound"], belief) if is_batched(estimator) else belief
    evidence["seen"] += 1


def estimator_for(task: Task) -> FrictionEstimator:
    """The estimator for what a task announces: its range of floors and its noise, never a floor."""
    lowest, limits = task.friction[0], task.limits
    critical = critical_speed(natural_frequency(limits), limits.height, limits.min_time)
    noise = task.noise
    can_change = task.friction_change_probability > 0
    return FrictionEstimator(
        lowest,
        highest=TRUST * lowest if can_change else FRICTION_BOUNDS[1],
        probe=PROBE,
        felt_slide=FELT_SLIDE * task.slip_threshold + 2 * noise.slide,
        patience=SHORT_PATIENCE if can_change else MAX_EPISODE_STEPS,
        force_noise=noise.force,
        probe_speed=PROBE_SPEED * critical,
        height=limits.height,
    )


def require_senses(task: Task) -> None:
    if task.sensed:
        raise ValueError(
            'estimating the friction needs force sensors in the feet, and with low_level="sensed" '
            "there are none; leave out the estimator"
        )
    if not task.full_senses:
        raise ValueError(
            "estimating the friction needs the foot's senses, and this env has none; use "
            "SlipperyBipedBlind-v0 or SlipperyBipedField-v0, or pass hidden_friction=True"
        )


@compiled
def add_evidence(probing: Probing, evidence: Records[Evidence], now: Records[Observation]) -> None:
    """Add each finished step's senses to its evidence. In mid-step they are the last step's."""
    for i in range(len(now)):
        known, seen = evidence[i], now[i]
        if seen.elapsed > 0:
            continue
        known.speed = abs(seen.v)
        needed, shortfall = abs(seen.x - seen.trailing_foot) / probing.height, 0.0
        if needed > probing.lowest and seen.force_ratio > 0:  # the first observation has no reading
            shortfall = (1 - seen.force_ratio / needed) / max(probing.force_noise, LEAST_NOISE)
        if seen.slide > probing.felt_slide or shortfall > NEW_FLOOR:
            known.ratio, known.wait = seen.force_ratio, probing.patience
        else:
            has_failed = needed > known.ratio and shortfall > FAILED_PROBE
            known.wait = probing.patience if has_failed else max(known.wait - 1, 0.0)
            known.ratio = max(known.ratio, seen.force_ratio)


@compiled
def estimates(probing: Probing, evidence: Records[Evidence]) -> np.ndarray:
    """Two rows: the bounds and the beliefs."""
    found = np.empty((2, len(evidence)))
    for i in range(len(evidence)):
        known = evidence[i]
        found[0, i] = max(known.ratio / (1 + BOUND_MARGIN * probing.force_noise), probing.lowest)
        likely = max(known.ratio / (1 + probing.force_noise), probing.lowest)
        probes = known.wait == 0 and known.speed < probing.probe_speed * likely
        belief = likely * (1 + probing.probe) if probes else found[0, i]
        found[1, i] = clip(belief, probing.lowest, probing.highest)
    return found
