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
_OLD_REPORTS = {  # what version 0.5 wrote, by suffix
    ".tex": rb"\A% Needs \\usepackage\{booktabs\}\.\n% (Slippery|The ice test|\S+-v\d)",
    ".csv": rb"\A(\xef\xbb\xbf)?entrant,",
    ".md": rb"\A## .*\n\n\| entrant \|",
    ".html": rb"<title>Slippery Biped leaderboard</title>",
    ".pdf": rb"(?s)\A(?!.*/CreationDate).*/MediaBox \[ 0 0 244\.8 ",
}


class Store:
    """Opens the results to add to, and refuses at once whatever could not be saved later."""

    def __init__(
        self, path: Path, benchmark: Benchmark, new: Results, names: Iterable[str], overwrite: bool
    ) -> None:
        self.folder, self.results = OutputFolder(path, overwrite), new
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
        self._placed = set(_tags(self.results.methods))  # their files are in place, or waiting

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
        if results.benchmark == "learners":
            self._update_learnt(results)
        self.results = results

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
        if not mismatch:
            self.results = dataclasses.replace(stored, protocol=new.protocol)

    def _update_learnt(self, results: Results) -> None:
        """Move the waiting files into place. Older ones stand until their successor is finished."""
        folder, needed = self.folder, set(_tags(results.reruns))
        for name, entry in results.methods.items():
            tags, home = _tags({name: entry}), learnt_folder(name)
            waiting = {tag: folder.names(f"{WAITING}/{tag}/*") for tag in tags}
            placed = {f"seed-{key}" for tag, (_, key) in tags.items() if tag in self._placed}
            placed -= {f"seed-{key}" for tag, (_, key) in tags.items() if waiting[tag]}
            older = [n for n in folder.names(f"{home}/*/*") if Path(n).parent.name not in placed]
            if not entry.records or (older and not entry.is_finished):
                needed |= tags.keys()
                continue
            folder.remove(older)
            for tag, names in waiting.items():
                seed = f"{home}/seed-{tags[tag][1]}"
                folder.write(
                    {f"{seed}/{Path(n).name}": (folder.path / n).read_bytes() for n in names}
                )
            self._placed |= tags.keys()
        left = folder.names(f"{WAITING}/*/*")
        folder.remove(name for name in left if Path(name).parent.name not in needed)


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
        if path.is_file() and re.search(_OLD_REPORTS.get(path.suffix, b""), path.read_bytes()):
            folder.adopt(name)


def read_learnt(path: Path) -> Learnt:
    """The files that a ranking's folder holds for each of its records."""
    if not ((path / RESULTS).exists() and (path / "learnt").exists()):
        return {}
    learnt = {}
    for tag, (name, key) in _tags(load_results(path / RESULTS).methods).items():
        home = path / WAITING / tag
        home = home if home.exists() else path / learnt_folder(name) / f"seed-{key}"
        learnt[tag] = {f.name: f.read_bytes() for kind in _LEARNT_FILES for f in home.glob(kind)}
    return learnt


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
