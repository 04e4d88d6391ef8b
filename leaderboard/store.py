"""The output folder of one ranking, with results.json, the reports and the learnt policies."""

import dataclasses
import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ..common import files
from ..common.formats import reporting_damage
from .benchmark import Benchmark, Files, Ranking, check_stored
from .folder import MANIFEST, OVERWRITE_HINT, OutputFolder
from .identity import short_hash
from .reports import report_names, write_reports
from .results import Entry, Record, Results, load_results, save_results

RESULTS = "results.json"
# A learnt policy's files stay in this folder until results.json lists its record as current.
STAGING = "learnt/.waiting"
LearntFiles = Mapping[str, Files]
"""The files of learnt policies, keyed by the `record_tag` of the run that produced them."""

_LEARNT_FILES = ("policy.*", "model*.zip", "vecnormalize.pkl")
_OLD_REPORTS = {  # patterns that recognise the reports of version 0.5, by file suffix
    ".tex": rb"\A% Needs \\usepackage\{booktabs\}\.\n% (Slippery|The ice test|\S+-v\d)",
    ".csv": rb"\A(\xef\xbb\xbf)?entrant,",
    ".md": rb"\A## .*\n\n\| (entrant|method) \|",
    ".html": rb"<title>Slippery Biped leaderboard</title>",
    ".pdf": rb"(?s)\A(?!.*/CreationDate).*/MediaBox \[ 0 0 244\.8 ",
}


class Store:
    """Opens a folder's results for adding to, and fails early if saving would fail later."""

    def __init__(
        self, path: Path, benchmark: Benchmark, new: Results, names: Iterable[str], overwrite: bool
    ) -> None:
        self.folder, self.results = OutputFolder(path, overwrite), new
        output_names = report_names(benchmark, path)
        if benchmark.name == "learners":
            for name, pattern in itertools.product(names, _LEARNT_FILES):
                policy_files = path.glob(f"{learnt_folder(name)}/seed-*/{pattern}")
                output_names += [file.relative_to(path).as_posix() for file in policy_files]
        if (path / RESULTS).exists():
            self._open(benchmark, new)
            if overwrite and not (path / MANIFEST).exists():
                _adopt_old_files(self.folder, output_names)
        elif self.folder.names("results.*") and not overwrite:
            raise FileExistsError(
                f"{path} holds the reports of other results; choose another folder, or replace "
                f"them with {OVERWRITE_HINT}"
            )
        self.folder.check(output_names)
        self._initial_results = self.results
        # The files of these records are either in their final folder or staged.
        self._saved_tags = set(_tags(self.results.methods))

    def save(self, results: Results, learnt: LearntFiles) -> None:
        """Save the results and policies in an order that loses nothing if it is interrupted."""
        stored = _tags(results.methods) | _tags(results.reruns) if learnt else {}
        staged = {
            f"{STAGING}/{tag}/{file}": content
            for tag in learnt.keys() & stored.keys()
            for file, content in learnt[tag].items()
        }
        self.folder.write(staged)
        save_results(self.folder.path / RESULTS, results)
        if results.benchmark == "learners":
            self._update_learnt(results)
        self.results = results

    def write_reports(self, ranking: Ranking) -> None:
        """Write the reports, after deleting any figures and videos that show older results."""
        if self.results.methods != self._initial_results.methods:
            names = report_names(ranking.benchmark, self.folder.path)
            optional = [name for name in names if not name.startswith("results.")]
            self.folder.remove(name for name in self.folder.names("*") if name in optional)
        write_reports([ranking], self.folder)

    def _open(self, benchmark: Benchmark, new: Results) -> None:
        path = self.folder.path / RESULTS
        with path.open("rb") as file:
            is_own_format = b'"slippery-biped-' in file.read(100)
        try:
            stored = load_results(path)
            with reporting_damage(path):
                mismatch = stored.mismatch(new)
                if not mismatch:
                    check_stored(benchmark, stored)
        except ValueError:
            if not (is_own_format and self.folder.overwrite):
                raise
            return
        if mismatch and not self.folder.overwrite:
            raise ValueError(
                f"{path} holds results with {mismatch}, so they cannot be merged; choose another "
                f"folder, or replace them with {OVERWRITE_HINT}"
            )
        if not mismatch:
            self.results = dataclasses.replace(stored, protocol=new.protocol)

    def _update_learnt(self, results: Results) -> None:
        """Move staged policies into place. An older policy stays until its rerun has finished."""
        folder = self.folder
        needed = set(_tags(results.reruns))
        for name, entry in results.methods.items():
            seed_of = {tag: f"seed-{key}" for tag, (_, key) in _tags({name: entry}).items()}
            staged = {tag: folder.names(f"{STAGING}/{tag}/*") for tag in seed_of}
            current = {seed_of[tag] for tag in self._saved_tags & seed_of.keys() if not staged[tag]}
            in_place = folder.names(f"{learnt_folder(name)}/*/*")
            older = [file for file in in_place if Path(file).parent.name not in current]
            if not entry.records or (older and not entry.is_finished):
                needed |= seed_of.keys()
                continue
            folder.remove(older)
            for tag, names in staged.items():
                target = f"{learnt_folder(name)}/{seed_of[tag]}"
                paths = [folder.path / file for file in names]
                folder.write({f"{target}/{path.name}": path.read_bytes() for path in paths})
            self._saved_tags |= seed_of.keys()
        leftovers = folder.names(f"{STAGING}/*/*")
        folder.remove(name for name in leftovers if Path(name).parent.name not in needed)


def write_reports_only(
    rankings: Sequence[Ranking], path: Path, overwrite: bool, source: Path
) -> None:
    """Write the reports of the results in `source`, which is a file or a folder, into `path`."""
    is_source = source.resolve() in (path.resolve(), path.resolve() / RESULTS)
    if (path / RESULTS).exists() and not (is_source and len(rankings) == 1):
        raise FileExistsError(
            f"{path} holds other results and their reports; choose another folder"
        )
    with files.locked_folder(path):
        folder = OutputFolder(path, overwrite)
        if overwrite and (path / RESULTS).exists() and not (path / MANIFEST).exists():
            _adopt_old_files(folder, report_names(rankings[0].benchmark, path))
        write_reports(rankings, folder, is_update=is_source)


def _adopt_old_files(folder: OutputFolder, names: Iterable[str]) -> None:
    """Recognise the reports of version 0.5 by their content, because it kept no manifest."""
    for name in names:
        path = folder.path / name
        if not path.is_file():
            continue
        pattern = _OLD_REPORTS.get(path.suffix)
        if name.startswith("learnt/") or (pattern and re.search(pattern, path.read_bytes())):
            folder.adopt(name)


def read_learnt(path: Path) -> LearntFiles:
    """Read the policy files that a ranking's folder holds for each of its records."""
    if not ((path / RESULTS).exists() and (path / "learnt").exists()):
        return {}
    learnt = {}
    for tag, (name, key) in _tags(load_results(path / RESULTS).methods).items():
        folder = path / STAGING / tag
        if not folder.exists():
            folder = path / learnt_folder(name) / f"seed-{key}"
        policy_files = (file for pattern in _LEARNT_FILES for file in folder.glob(pattern))
        learnt[tag] = {file.name: file.read_bytes() for file in policy_files}
    return learnt


def learnt_folder(name: str) -> str:
    """Return a learner's folder. A name that is not a safe file name is cleaned and hashed."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    return f"learnt/{name}" if plain == name else f"learnt/{plain or 'x'}-{short_hash(name)[1:7]}"


def record_tag(name: str, key: str, record: Record) -> str:
    return short_hash(json.dumps([name, key, record]))[1:]


def _tags(entries: Mapping[str, Entry]) -> dict[str, tuple[str, str]]:
    """Map the tag of each record to its method's name and its unit's key."""
    return {
        record_tag(name, key, record): (name, key)
        for name, entry in entries.items()
        for key, record in entry.records.items()
    }
