"""The ranking of policies, in which each training seed is evaluated on the protocol's episodes."""

import json
from typing import Any

from ..agents.catalogue import AGENTS, CONTROLLERS
from ..agents.methods import BASELINE, RankedMethod, Source, check_label
from ..agents.names import split_suffixes
from ..agents.user_policies import safeguards_of
from ..baselines.controllers.value_iteration import solve
from ..baselines.policy import Policy
from ..envs.registration import DEFAULT_ENV, HUMANOID_ENV, PENDULUM_ENV
from . import columns, scores
from .benchmark import Benchmark, Files, Job
from .curves import load_training_curve
from .envelope import measure_envelope
from .figures import FIGURES
from .files_read import recording_reads
from .identity import Identity, identify
from .play import play_protocol
from .protocol import Protocol, StoredProtocol
from .results import Record


def units(method: RankedMethod) -> list[str]:
    return [str(seed or 0) for seed in method.sources]


def source_of(method: RankedMethod, key: str) -> tuple[int | None, Source]:
    """Return the training seed and the source of the unit with this key."""
    return list(method.sources.items())[units(method).index(key)]


def identify_policies(method: RankedMethod, protocol: Protocol) -> Identity | None:
    """Return the identity of a method's policies, or None if they cannot be loaded.

    It raises a ValueError if a suffix of the label misdescribes a policy, or if the training seeds
    differ in their shield or estimator.
    """
    sources = list(method.sources.values())
    name, suffixes = split_suffixes(method.name)
    is_built_in = name in CONTROLLERS or name in AGENTS
    if is_built_in and all(_is_named(source, name, suffixes) for source in sources):
        return identify({"name": method.name, "seeds": [source.seed for source in sources]}, False)
    try:
        policies = [source.policy(protocol.placeholder_env()) for source in sources]
    except (Exception, SystemExit):  # the error is reported when it runs
        return None
    for policy in policies:
        check_label(method.name, policy)
    kinds = {_describe_safeguards(policy) for policy in policies}
    if len(kinds) > 1:
        raise ValueError(
            f"the training seeds of {method.name} must be one method, but they have "
            f"{' and '.join(sorted(kinds))}; rank them under separate names"
        )
    return identify({"policy": policies[0] if len(policies) == 1 else policies})


def run(job: Job) -> tuple[Record, Files]:
    seed, source = source_of(job.method, job.key)
    policy = source.policy(job.protocol.placeholder_env())
    record = play_record(policy, job) | {"training_seed": seed} | _ceiling(source, job.protocol)
    is_first_seed = job.key == units(job.method)[0]
    if is_first_seed and not job.protocol.touchdowns:
        record["envelope"] = measure_envelope(policy, job.protocol, job.threads)
    if source.folder and (curve := load_training_curve(source.folder)):
        record["curve"] = curve
    return record, {}


def play_record(policy: Policy, job: Job) -> Record:
    with recording_reads(job.is_stored, policy.task.robot_spec.files) as files_read:
        episodes = play_protocol(policy, job.protocol, job.threads, job.progress)
    if not policy.counts_interventions():
        del episodes["interventions"]
    replaces_steps = policy.shield is not None and policy.shield.mode == "replace"
    return {
        "files_read": files_read,
        "episodes": episodes,
        "shield": json.loads(json.dumps(policy.shield_settings())),
        "on_paper": bool(policy.on_paper or replaces_steps),
        "trained": bool(policy.trained),
    }


def _is_named(source: Source, name: str, suffixes: frozenset[str]) -> bool:
    return isinstance(source.origin, str) and (source.origin, source.suffixes) == (name, suffixes)


def _describe_safeguards(policy: Policy) -> str:
    shield, estimator = safeguards_of(policy).values()
    description = "no shield"
    if shield is not None:
        description = (
            f"a shield (margin {shield.friction_margin:g}, reserve {shield.push_reserve:g}, "
            f"{shield.mode})"
        )
    return description if estimator is None else f"{description} with an estimator"


def _ceiling(source: Source, protocol: Protocol) -> dict[str, Any]:
    """Return an optimal policy's expected return, on the tracks that value iteration models."""
    if protocol.scenario or protocol.settings or not isinstance(source.origin, str):
        return {}
    is_planar = protocol.env in (DEFAULT_ENV, PENDULUM_ENV)
    if source.origin == "optimum" and is_planar:  # `optimum` ignores a humanoid's sway
        return {"ceiling": round(solve(protocol.task()).ceiling, 4)}
    if source.origin == "shielded-optimum" and (is_planar or protocol.env == HUMANOID_ENV):
        task = protocol.task()
        return {"shielded_ceiling": round(solve(task, task.max_push).ceiling, 4)}
    return {}


POLICIES = Benchmark(
    name="policies",
    unit="seed",
    units=units,
    identify=identify_policies,
    run=run,
    is_repeatable=True,
    protocol_type=StoredProtocol,
    record_type=scores.EpisodesRecord,
    summarize=scores.summarize,
    order=scores.order,
    baseline=BASELINE,
    ranks_unfinished=True,
    columns=columns.POLICY_COLUMNS,
    sections=columns.SECTIONS,
    latex_keys=columns.LATEX_KEYS,
    title=columns.title,
    notes=columns.notes,
    figures=FIGURES,
    videos={},
)
