"""Friction estimation from the foot sensors. docs/friction.md gives the reasoning.

By Coulomb's law, a measured force ratio is a lower bound on μ. Only a probe, which is a step that
needs more friction than that bound, can raise it, and a failed probe is a slip. So a probe may
exceed the bound only at the end of a step, and the next foot is placed so that the next step starts
below the bound. A steady gait needs the same friction at both ends of a step, so it never probes.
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

# A slide is detected above this fraction of the slip threshold, plus twice the sensor noise.
SLIDE_DETECTION_SHARE = 0.16
PROBE_INCREMENT = 0.4  # the fraction by which a probe exceeds the largest force ratio
PROBE_SPEED_SHARE = 1.0  # probing stops at this fraction of the critical speed
# The largest of many noisy force ratios is too large by up to this many standard deviations.
BOUND_SIGMAS = 3.0
# A slipping foot transmits less force than the step needs. A shortfall of this many standard
# deviations marks a failed probe, and a larger one marks a new floor.
FAILED_PROBE_SIGMAS, NEW_FLOOR_SIGMAS = 2.0, 4.0
MIN_FORCE_NOISE = 0.02  # assumed even for exact sensors, since the robot is not exactly a pendulum
# If the friction can change unobserved, the belief is at most this multiple of the lowest friction,
# and probing resumes SHORT_PATIENCE steps after a slip.
MAX_BELIEF_RATIO = 1.6
SHORT_PATIENCE = 8  # [steps]
MAX_BELIEF = 2 * FRICTION_BOUNDS[1]  # the largest friction that an observation can hold


class Probing(NamedTuple):
    """An estimator's settings, in the form that compiled code takes."""

    lowest: float
    highest: float
    probe: float
    felt_slide: float
    patience: float
    force_noise: float
    probe_speed: float
    height: float


class Evidence(Record):
    """The estimator's state within an episode. It is all zero at the start."""

    ratio: float  # the largest force ratio since the last slide, or the ratio during that slide
    speed: float  # |ẋ| at the last touchdown [m/s]
    wait: float  # steps without a slide that remain until probing resumes
    seen: float  # the number of observations so far
    bound: float  # the lower bound on the friction
    belief: float  # the friction that the current step may use
    landing: float  # the friction to rely on at the next foothold


class FrictionEstimator(Configured):
    """Estimates the friction as a lower bound, and as a belief that allows probing above it.

    Use the belief for the stance foot, and the bound for the next foothold.

    Args:
        lowest: The lowest friction that the floor can have. The belief never goes below it.
        highest: The most friction to rely on, however much has been measured.
        probe: The fraction by which the belief exceeds the largest force ratio while probing.
        felt_slide: The threshold [m] above which a step's slide counts as exceeding the friction.
        patience: The number of steps without such a slide after which probing resumes.
        force_noise: The standard deviation of the measured force ratio, as a fraction of it.
        probe_speed: Probing is allowed while |ẋ| < `probe_speed` × the estimated μ [m/s]. At a
            higher speed, the robot cannot brake after a failed probe without slipping.
        height: The height of the centre of mass [m], from which `update` computes the friction that
            a step needed.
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

    def _apply_settings(self) -> None:
        settings = Probing(**self._current())
        self.probing = Probing(
            checks.number("lowest", settings.lowest, *FRICTION_BOUNDS),
            checks.number("highest", settings.highest, settings.lowest, math.inf),
            checks.number("probe", settings.probe, 0, 1),
            checks.number("felt_slide (m)", settings.felt_slide, 1e-6),
            float(checks.whole_number("patience", settings.patience, 1)),
            checks.number("force_noise", settings.force_noise, 0, 1),
            checks.number("probe_speed", settings.probe_speed, 0),
            checks.number("height (m)", settings.height, 1e-3),
        )

    @property
    def bound(self) -> float:
        """The measured lower bound on the friction. It holds as long as the floor is the same."""
        return bounds_and_beliefs(self.probing, self._evidence)[0].item()

    @property
    def belief(self) -> float:
        """The friction that the current step may use."""
        return bounds_and_beliefs(self.probing, self._evidence)[1].item()

    def reset(self) -> None:
        """Discard all measurements, as at the start of an episode."""
        self._evidence = Evidence.zeros(1)

    def sense(
        self, force_ratio: float, slide: float, speed: float = 0.0, needed: float = 0.0
    ) -> float:
        """Update the estimate with one finished step, and return the new belief.

        Args:
            force_ratio: The largest |Fx/Fz| under the stance foot, after the landing transient.
            slide: The distance that the stance foot slid [m].
            speed: ẋ at the touchdown that ended the step [m/s].
            needed: |x|/h at the end of the step. A force ratio well below it indicates a slip.
        """
        now = Observation.zeros(1)
        now["force_ratio"] = checks.number("force_ratio", force_ratio)
        now["slide"] = checks.number("slide (m)", slide)
        now["v"] = checks.number("speed (m/s)", speed)
        now["x"] = checks.number("needed", needed, 0) * self.probing.height
        add_evidence(self.probing, self._evidence, now)
        return self.belief

    def update(self, observation: Any) -> float:
        """Update the estimate with an observation that has foot sensors, and return the belief."""
        size = max(np.size(observation), LONG_LAYOUT.size)
        row = checks.finite_array("the observation", observation, (size,))
        now = LONG_LAYOUT.records(row[None, : LONG_LAYOUT.size])[0]
        if now["elapsed"] > 0:  # the sensor readings are still those of the last step
            return self.belief
        needed = abs(now["x"] - now["trailing_foot"]) / self.probing.height
        return self.sense(now["force_ratio"], now["slide"], now["v"], needed)


def serialise_estimator(estimator: Any) -> Any:
    """Return a `FrictionEstimator`'s settings as a dict for JSON, or a custom estimator as is."""
    if estimator is None or not is_builtin_or_none(estimator):
        return estimator
    return estimator.probing._asdict() | {"patience": int(estimator.probing.patience)}


def is_builtin_or_none(estimator: Any) -> bool:
    """Whether the estimator's whole state is an `Evidence`, so that one can serve many envs."""
    overridden = getattr(estimator, "__dict__", {}).keys() & {"sense", "update"}
    return estimator is None or (type(estimator) is FrictionEstimator and not overridden)


def update_beliefs(
    estimators: FrictionEstimator | Sequence[Any],
    layout: Layout,
    evidence: Records[Evidence],
    now: Records[Observation],
) -> None:
    """Update `evidence`, which has a record for each observation.

    `estimators` is one `FrictionEstimator` for the whole batch, or an estimator for each row.
    """
    if isinstance(estimators, FrictionEstimator):
        add_evidence(estimators.probing, evidence, now)
        evidence["bound"], evidence["belief"] = bounds_and_beliefs(estimators.probing, evidence)
        evidence["landing"] = np.minimum(evidence["bound"], evidence["belief"])
    else:
        for estimator, state, row in zip(estimators, evidence, layout.rows(now), strict=True):
            if not state["seen"]:
                estimator.reset()
            belief = estimator.update(row)
            state["belief"] = checks.number("the estimator's belief", belief, 0, MAX_BELIEF)
            state["bound"] = getattr(estimator, "bound", 0.0)
            # A custom estimator's belief is used for the next foothold too.
            state["landing"] = (
                min(state["bound"], belief) if is_builtin_or_none(estimator) else belief
            )
    evidence["seen"] += 1


def estimator_for(task: Task) -> FrictionEstimator:
    """Return an estimator that knows the task's friction range and noise, but not the true μ."""
    lowest, limits = task.friction[0], task.limits
    critical = critical_speed(natural_frequency(limits), limits.height, limits.min_time)
    noise = task.noise
    can_change = task.friction_change_probability > 0
    return FrictionEstimator(
        lowest,
        highest=MAX_BELIEF_RATIO * lowest if can_change else FRICTION_BOUNDS[1],
        probe=PROBE_INCREMENT,
        felt_slide=SLIDE_DETECTION_SHARE * task.slip_threshold + 2 * noise.slide,
        patience=SHORT_PATIENCE if can_change else MAX_EPISODE_STEPS,
        force_noise=noise.force,
        probe_speed=PROBE_SPEED_SHARE * critical,
        height=limits.height,
    )


def require_foot_sensors(task: Task) -> None:
    if task.sensed:
        raise ValueError(
            'estimating the friction needs force sensors in the feet, and with low_level="sensed" '
            "there are none; leave out the estimator"
        )
    if not task.full_senses:
        raise ValueError(
            "estimating the friction needs foot sensors, and this env has none; use "
            "SlipperyBipedBlind-v0 or SlipperyBipedField-v0, or pass hidden_friction=True"
        )


@compiled
def add_evidence(probing: Probing, evidence: Records[Evidence], now: Records[Observation]) -> None:
    """Add each finished step's sensor readings to its evidence. Mid-step rows have no new ones."""
    for i in range(len(now)):
        state, observation = evidence[i], now[i]
        if observation.elapsed > 0:
            continue
        state.speed = abs(observation.v)
        needed = abs(observation.x - observation.trailing_foot) / probing.height
        shortfall = 0.0
        # The first observation has no force reading.
        if needed > probing.lowest and observation.force_ratio > 0:
            noise = max(probing.force_noise, MIN_FORCE_NOISE)
            shortfall = (1 - observation.force_ratio / needed) / noise
        if observation.slide > probing.felt_slide or shortfall > NEW_FLOOR_SIGMAS:
            state.ratio, state.wait = observation.force_ratio, probing.patience
        else:
            has_failed = needed > state.ratio and shortfall > FAILED_PROBE_SIGMAS
            state.wait = probing.patience if has_failed else max(state.wait - 1, 0.0)
            state.ratio = max(state.ratio, observation.force_ratio)


@compiled
def bounds_and_beliefs(probing: Probing, evidence: Records[Evidence]) -> np.ndarray:
    """Return an array whose first row holds the bounds, and whose second holds the beliefs."""
    estimates = np.empty((2, len(evidence)))
    for i in range(len(evidence)):
        state = evidence[i]
        bound = max(state.ratio / (1 + BOUND_SIGMAS * probing.force_noise), probing.lowest)
        likely = max(state.ratio / (1 + probing.force_noise), probing.lowest)
        may_probe = state.wait == 0 and state.speed < probing.probe_speed * likely
        belief = likely * (1 + probing.probe) if may_probe else bound
        estimates[0, i], estimates[1, i] = bound, clip(belief, probing.lowest, probing.highest)
    return estimates
