"""The folder of one ranking: results.json, the reports, and what the learners learnt."""

import contextlib
import dataclasses
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ..common import files
from ..common.formats import damaged
from .benchmark import Benchmark, Files, Ranking, check_stored
from .folder import LIST_OF_FILES, OVERWRITE, OutputFolder
from .identity import short_hash
from .reports import report_names, write_reports
from .results import Entry, Record, Results, load_results, save_results

RESULTS = "results.json"
WAITING = "learnt/.waiting"  # files stay here until results.json lists their record as current
Learnt = Mapping[str, Files]
"""Files by the `record_tag` of the run that made them."""

_LEARNT_FILES = ("policy.*", "model*.zip", "vecnormalize.pkl")
_IN_OLD_REPORTS = {".tex": b"usepackage{booktabs}", ".csv": b"entrant,", ".md": b"| entrant |"}
_IN_OLD_REPORTS |= {".html": b"Slippery Biped leaderboard", ".pdf": b"Matplotlib"}


class Store:
    """Opens the results to add to, and refuses at once whatever could not be saved later."""

    def __init__(
        self, path: Path, benchmark: Benchmark, new: Results, names: Iterable[str], overwrite: bool
    ) -> None:
        self.folder, self.results = OutputFolder(path, overwrite), new
        self._saved: Results | None = None
        taken = report_names(benchmark, path)
        for name in names if benchmark.name == "learners" else ():
            found = (path.glob(f"{learnt_folder(name)}/seed-*/{kind}") for kind in _LEARNT_FILES)
            taken += [file.relative_to(path).as_posix() for each in found for file in each]
        if (path / RESULTS).exists():
            self._open(benchmark, new)
            if overwrite and not (path / LIST_OF_FILES).exists():
                _adopt_old_files(self.folder, taken)
        elif self.folder.names("results.*") and not overwrite:
            raise FileExistsError(
                f"{path} holds the reports of other results; choose another folder, or replace "
                f"them with {OVERWRITE}"
            )
        self.folder.check(taken)
        self._opened = self.results

    def save(self, results: Results, learnt: Learnt) -> None:
        """Save in an order that loses nothing, wherever it is cut off."""
        stored = _tags(results.methods) | _tags(results.reruns) if learnt else {}
        waiting = {
            f"{WAITING}/{tag}/{file}": content
            for tag in learnt.keys() & stored.keys()
            for file, content in learnt[tag].items()
        }
        self.folder.write(waiting)
        save_results(self.folder.path / RESULTS, results)
        if (self.folder.path / "learnt").exists():
            self._update_learnt(results)
        self.results = self._saved = results

    def write_reports(self, ranking: Ranking) -> None:
        """Write the reports. An old figure or video of other results must not stay beside them."""
        if self.results.methods != self._opened.methods:
            names = report_names(ranking.benchmark, self.folder.path)
            optional = [name for name in names if not name.startswith("results.")]
            self.folder.remove(name for name in self.folder.names("*") if name in optional)
        write_reports([ranking], self.folder)

    def _open(self, benchmark: Benchmark, new: Results) -> None:
        path = self.folder.path / RESULTS
        with path.open("rb") as file:
            is_ours = b'"slippery-biped-' in file.read(100)
        try:
            stored = load_results(path)
            with damaged(path):
                if not (mismatch := stored.mismatch(new)):
                    check_stored(benchmark, stored)
        except ValueError:
            if not (is_ours and self.folder.overwrite):
                raise
            return
        if mismatch and not self.folder.overwrite:
            raise ValueError(
                f"{path} holds results with {mismatch}, so they cannot be merged; choose another "
                f"folder, or replace them with {OVERWRITE}"
            )
        self._saved = stored
        if not mismatch:
            self.results = dataclasses.replace(stored, protocol=new.protocol)

    def _update_learnt(self, results: Results) -> None:
        current, folder = _tags(results.methods), self.folder
        replaced = _tags(self._saved.methods) if self._saved else {}
        for name, key in (place for tag, place in replaced.items() if tag not in current):
            folder.remove(folder.names(f"{learnt_folder(name)}/seed-{key}/*"))
        for tag, (name, key) in current.items():
            if waiting := folder.names(f"{WAITING}/{tag}/*"):
                home = f"{learnt_folder(name)}/seed-{key}"
                folder.remove(folder.names(f"{home}/*"))
                folder.write(
                    {f"{home}/{Path(n).name}": (folder.path / n).read_bytes() for n in waiting}
                )
        needed = _tags(results.reruns)
        folder.remove(
            n for n in folder.names(f"{WAITING}/*/*") if Path(n).parent.name not in needed
        )


@contextlib.contextmanager
def opened_store(path: Path, *arguments: object) -> Iterator[Store]:
    """A `Store` whose folder no other command can use meanwhile."""
    with files.claimed(path):
        yield Store(path, *arguments)  # type: ignore[arg-type]


def write_reports_only(
    rankings: Sequence[Ranking], path: Path, overwrite: bool, source: Path
) -> None:
    """Write the reports of the results in `source`, which is a file or a folder, into `path`."""
    is_source = source.resolve() in (path.resolve(), path.resolve() / RESULTS)
    if (path / RESULTS).exists() and not (is_source and len(rankings) == 1):
        raise FileExistsError(
            f"{path} holds other results and their reports; choose another folder"
        )
    with files.claimed(path):
        folder = OutputFolder(path, overwrite)
        if overwrite and (path / RESULTS).exists() and not (path / LIST_OF_FILES).exists():
            _adopt_old_files(folder, report_names(rankings[0].benchmark, path))
        write_reports(rankings, folder, is_update=is_source)


def _adopt_old_files(folder: OutputFolder, names: Iterable[str]) -> None:
    """Version 0.5 kept no list of the files beside its results, so go by their content."""
    for name in names:
        path = folder.path / name
        if path.is_file() and _IN_OLD_REPORTS.get(path.suffix, b"") in path.read_bytes():
            folder.adopt(name)


def learnt_folder(name: str) -> str:
    """A learner's folder. A name that no file could have is made plain, and gets a hash."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    return f"learnt/{name}" if plain == name else f"learnt/{plain or 'x'}-{short_hash(name)[1:7]}"


def record_tag(name: str, key: str, record: Record) -> str:
    return short_hash(json.dumps([name, key, record]))[1:]


def _tags(entries: Mapping[str, Entry]) -> dict[str, tuple[str, str]]:
    """The method's name and the unit's key for the tag of each record."""
    return {
        record_tag(name, key, record): (name, key)
        for name, entry in entries.items()
        for key, record in entry.records.items()
    }
