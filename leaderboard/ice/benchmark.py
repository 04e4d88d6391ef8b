"""The ice test as a ranking."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ...agents.global_state import seeded_generators
from ...common import checks
from ...common.jobs import run_jobs
from ...envs.scene.model import load_scene
from ..benchmark import Benchmark, Files, Job
from ..board import Board
from ..files_read import recording_reads
from ..identity import CONTENT_KEY, Identity, identify, is_known
from ..ranking import checked_workers, sources_by_name, with_seed
from ..results import Record
from ..runner import Options, run_ranking
from . import figures, scores
from .controllers import checked_source, make_controller
from .protocol import IceProtocol, StoredIceProtocol, check_floor
from .trials import PARTS, measure


def rank_controllers(
    controllers: Mapping[str, Any] | Sequence[str],
    scene: str | os.PathLike[str] = "g1",
    seeds: int = 5,
    seed: int | Literal["random"] = 0,
    *,
    makers_contacts: bool = False,
    against: str | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    verbose: bool = True,
) -> Board:
    """The ice test: walk a humanoid's controllers on slippery floors, and push them.

    A number in a row's key is the friction μ. Each row has `speed_0.8`, `slide_0.8` and
    `power_0.8`, and the same for 0.2, 0.15, 0.1 and 0.07. It has `push_ahead_0.8`, `push_back_0.8`
    and `push_sideways_0.8`, and the same for 0.15. It also has `onto_ice`, `onto_patch` and
    `stop_0.1`. If a controller raises an error, returns NaN or crashes its process, it is listed
    with its error, a warning is issued, and the others continue.

    Args:
        controllers: A list of names, or a dict from a label to a controller: `"ours"`,
            `"ice-ppo"`, an exported policy's folder, `"module:attribute"`, an object that
            `Simulator.run` accepts, or a class or a function that makes one from the scene.
        scene: `"g1"`, or the path of an MJCF, a scene, a URDF or a robot.toml. It must state
            its motors' torque limits.
        seeds: The number of walks for each command and friction. Each push column uses twelve
            times as many. All controllers get the same walks.
        seed: Selects the set of walks. `"random"` draws a seed, which the board's title shows.
        makers_contacts: Keep the file's friction cone, as in `Simulator`.
        against: The controller whose speeds the others are compared with; by default none.
        workers: The number of processes; by default one per core. Results do not depend on it.
        ray: The address of a Ray cluster to run on, or `"local"` for a new one.
        out: A folder for the results, reports and video. Each part of the test is saved as it ends.
        resume: Skip the parts that `out` already holds, if the controller is provably unchanged.
        overwrite: Replace the results in `out` for these controllers, or those of another protocol.
        verbose: Print the progress.
    """
    named, processes = (
        sources_by_name("controllers", controllers),
        checked_workers(workers, out, resume, seed),
    )
    if not named:
        raise ValueError('there are no controllers to rank; give at least one, such as ["ours"]')
    methods = {
        name: checked_source(name if source is None else source) for name, source in named.items()
    }
    load_scene(scene).check_torque_limits()
    check_floor(load_scene(scene))
    protocol = with_seed(IceProtocol(os.fspath(scene), seeds, 0, makers_contacts), seed)
    options = Options(processes, 1, ray, out, resume, overwrite, against, verbose)
    return run_ranking(CONTROLLERS, protocol, methods, options)


def _identify(source: Any, protocol: IceProtocol) -> Identity | None:
    """Return the controller's identity. It is made in a worker process, since that may crash."""
    jobs = run_jobs(_inspect, [(source, protocol)], 1, None, lambda *_: (None, []))
    ((_, (identity, messages)),) = jobs
    for message in messages:
        warnings.warn(message, stacklevel=5)
    # The worker cannot read the source of pickled code, so the source is hashed in this process.
    code = identify({"controller": source}, read_named_files=False)
    if identity is None or not is_known(code):
        return identity and code
    is_named = isinstance(source, str | os.PathLike)
    return identity if is_named else identity | {"its code": code[CONTENT_KEY]}


def _inspect(source: Any, protocol: IceProtocol) -> tuple[Identity | None, list[str]]:
    """Make the controller, and return its identity and any warnings that it issued."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            with seeded_generators(0):
                controller = make_controller(source, protocol.scene)
                controller.reset()  # a controller may load its weights on the first reset
        except (Exception, SystemExit):  # the error is reported when the walks run
            return None, []
    return identify({"controller": controller}, allow_missing_source=True), [
        str(warning.message) for warning in caught or ()
    ]


def _run(job: Job) -> tuple[Record, Files]:
    with warnings.catch_warnings(action="ignore"):  # a fall is a result, and needs no warning
        controller = make_controller(job.method, job.protocol.scene)
        stated = getattr(controller, "trained_friction", None)
        trained = None if stated is None else checks.number("trained_friction", stated, 0)
        with recording_reads(job.is_stored, load_scene(job.protocol.scene).files) as files_read:
            record = measure(job.key, controller, job.protocol)
    return record | {"trained_friction": trained, "files_read": files_read}, {}


CONTROLLERS = Benchmark(
    name="controllers",
    unit="part",
    units=lambda _: list(PARTS),
    identify=_identify,
    run=_run,
    is_repeatable=True,
    protocol_type=StoredIceProtocol,
    record_type=scores.PartRecord,
    summarize=scores.summarize,
    order=lambda row: -row["mean_speed"],
    baseline=None,
    ranks_unfinished=False,
    columns=scores.COLUMNS,
    sections=scores.SECTIONS,
    latex_keys=scores.LATEX_KEYS,
    title=scores.title,
    notes=scores.notes,
    figures={"ranking": figures.speeds, "friction": figures.speeds, "envelope": figures.pushes},
    videos={"onto-ice.mp4": figures.onto_ice_video},
)
