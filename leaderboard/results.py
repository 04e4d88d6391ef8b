"""The results.json format: the records of every method under one protocol, for any ranking."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from ..common import checks, files
from ..common.formats import reporting_damage
from ..common.sizes import MAX_DATA_BYTES
from ..common.user_code import printable
from .identity import Identity, describe_change

Record = dict[str, Any]
"""The measurements of one unit of work: a training seed's episodes, or a part of the ice test."""

# These keys of a protocol may be file paths. The protocol's `content` holds the files' hashes.
PATH_KEYS = ("robot", "scene")


@dataclass(frozen=True)
class Entry:
    """One method's records."""

    records: dict[str, Record]  # keyed by unit
    planned: int  # the number of units in a finished entry
    identity: Identity | None = None  # the method's identity, if it could be determined
    files_read: dict[str, str] = field(default_factory=dict)  # maps each path to its file's hash
    error: str | None = None
    published: bool = False
    may_replace: bool = False  # whether the user has allowed it to replace stored records

    @property
    def is_finished(self) -> bool:
        return not self.error and len(self.records) >= self.planned

    def with_record(self, key: str, record: Record) -> "Entry":
        record = dict(record)
        files_read = dict(sorted((self.files_read | record.pop("files_read", {})).items()))
        records = _in_order(self.records | {key: record})
        return dataclasses.replace(self, records=records, files_read=files_read)

    def contains(self, other: "Entry") -> bool:
        return all(self.records.get(key) == record for key, record in other.records.items())


@dataclass(frozen=True)
class Results:
    benchmark: str
    protocol: dict[str, Any]
    versions: dict[str, str]
    methods: dict[str, Entry] = field(default_factory=dict)
    reruns: dict[str, Entry] = field(default_factory=dict)  # unfinished reruns of stored methods
    rival: str | None = None  # the reference method for differences, if the user has chosen one

    def with_entry(self, name: str, entry: Entry) -> "Results":
        """Return the results with this entry added. Records are dropped only with `may_replace`."""
        stored = self.methods.get(name, Entry({}, 0))
        reruns = {key: rerun for key, rerun in self.reruns.items() if key != name}
        if not entry.may_replace:
            shared = entry.records.keys() & stored.records.keys()
            agrees = all(entry.records[key] == stored.records[key] for key in shared)
            has_other_seeds = not (entry.contains(stored) or stored.contains(entry))
            if not agrees or (entry.is_finished and has_other_seeds):
                change = describe_change(stored.identity, entry.identity)
                cause = "they are for other seeds" if agrees else change
                raise ValueError(
                    f"other results are stored for {printable(name)}: {cause}. To replace "
                    "them, pass --overwrite or overwrite=True; to keep both, use another name"
                )
            pending_rerun = self.reruns.get(name)
            if pending_rerun and pending_rerun.may_replace and pending_rerun.records:
                reruns[name] = pending_rerun
        if entry.contains(stored) or (entry.may_replace and entry.is_finished):
            stored = dataclasses.replace(entry, may_replace=False)
        elif not entry.is_finished:
            reruns.setdefault(name, entry)
        methods = dict(sorted((self.methods | {name: stored}).items()))
        return dataclasses.replace(self, methods=methods, reruns=reruns)

    def mismatch(self, other: "Results") -> str | None:
        """Describe the first difference that prevents merging two results, or return None."""
        stored, new = self._conditions(), other._conditions()  # noqa: SLF001
        for name in stored | new:
            if stored.get(name) != new.get(name):
                old_value, new_value = checks.shown(stored.get(name)), checks.shown(new.get(name))
                return f"{name} = {old_value}, but the new results have {new_value}"
        return None

    def _conditions(self) -> dict[str, Any]:
        content = self.protocol["content"]
        conditions = {"ranking": self.benchmark, "defaults": content["defaults"]}
        conditions |= {
            name: self.protocol[name] for name in ("env", "settings") if name in self.protocol
        }
        conditions |= content | self.protocol | self.versions
        for name in (*PATH_KEYS, "content", "slippery-biped"):
            conditions.pop(name, None)
        return conditions | {f"the {name}'s hash": content.get(name) for name in PATH_KEYS}


def save_results(path: Path, results: Results) -> None:
    """Write the results. An absolute path could reveal a home folder, so only its name is kept."""
    protocol = dict(results.protocol)
    for name in protocol.keys() & PATH_KEYS:
        if PurePath(protocol[name]).is_absolute():
            protocol[name] = PurePath(protocol[name]).name
    entries = {
        part: {name: vars(entry) for name, entry in getattr(results, part).items()}
        for part in ("methods", "reruns")
    }
    files.write_json(path, "results", vars(results) | {"protocol": protocol} | entries)


def load_results(path: Path) -> Results:
    """Load a results file of any version. Use `check_stored` to validate the records."""
    content = files.read_json(path, "results", MAX_DATA_BYTES)
    with reporting_damage(path):
        results = validated(Results, content)
    methods = {
        name: dataclasses.replace(entry, records=_in_order(entry.records))
        for name, entry in sorted(results.methods.items())
    }
    return dataclasses.replace(results, methods=methods)


def _in_order(records: dict[str, Record]) -> dict[str, Record]:
    """Sort records by key, with 10 after 9, whatever order they finished or were stored in."""
    return dict(sorted(records.items(), key=lambda item: (len(item[0]), item[0])))


def validated(kind: Any, content: Any, strict: bool = False) -> Any:
    """Return the content as this type, or raise a ValueError that names the first wrong field."""
    import pydantic

    try:
        config = pydantic.ConfigDict(allow_inf_nan=False)
        adapter = pydantic.TypeAdapter(list[kind], config=config)
        return adapter.validate_python([content], strict=strict)[0]
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc'][1:]))}: {first['msg']}") from None
