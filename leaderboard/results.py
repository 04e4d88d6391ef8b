"""results.json: the records of every method under one protocol, for any of the three rankings."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from ..common import checks, files
from ..common.formats import damaged
from ..common.sizes import MAX_DATA_BYTES
from ..common.user_code import printable
from .identity import Identity, changes

Record = dict[str, Any]
"""What one unit of work measured: a training seed's episodes, or a part of the ice test."""

LOCATIONS = ("robot", "scene")  # of a protocol. Its `content` says what these files held


@dataclass(frozen=True)
class Entry:
    """One method's records."""

    records: dict[str, Record]  # by the key of their unit
    planned: int  # the number of units
    identity: Identity | None = None  # of what produced them, if it could be established
    files_read: dict[str, str] = field(default_factory=dict)  # while it ran, with their hashes
    error: str | None = None
    published: bool = False
    may_replace: bool = False  # the user has allowed it to replace other stored records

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
    reruns: dict[str, Entry] = field(default_factory=dict)  # each waits here until it is finished
    rival: str | None = None  # whom the differences are from, if the user has chosen

    def with_entry(self, name: str, entry: Entry) -> "Results":
        """The results with this entry. Stored records are dropped only if it `may_replace` them."""
        stored, waiting = self.methods.get(name, Entry({}, 0)), self.reruns.get(name)
        reruns = {key: rerun for key, rerun in self.reruns.items() if key != name}
        if not entry.may_replace:
            shared = entry.records.keys() & stored.records.keys()
            agrees = all(entry.records[key] == stored.records[key] for key in shared)
            is_partial = not (entry.contains(stored) or stored.contains(entry))
            if not agrees or (entry.is_finished and is_partial):
                cause = (
                    "they are of other seeds"
                    if agrees
                    else changes(stored.identity, entry.identity)
                )
                raise ValueError(
                    f"other results are stored for {printable(name)}: {cause}. To replace "
                    "them, pass --overwrite or overwrite=True; to keep both, use another name"
                )
            if waiting and waiting.may_replace and waiting.records:
                reruns[name] = waiting
        if entry.contains(stored) or (entry.may_replace and entry.is_finished):
            stored = dataclasses.replace(entry, may_replace=False)
        elif not entry.is_finished:
            reruns.setdefault(name, entry)
        methods = dict(sorted((self.methods | {name: stored}).items()))
        return dataclasses.replace(self, methods=methods, reruns=reruns)

    def mismatch(self, other: "Results") -> str | None:
        """The first difference that keeps two results out of one table."""
        ours, theirs = self._conditions(), other._conditions()  # noqa: SLF001
        for name in ours | theirs:
            if ours.get(name) != theirs.get(name):
                stored, new = (checks.shown(values.get(name)) for values in (ours, theirs))
                return f"{name} = {stored}, and these have {new}"
        return None

    def _conditions(self) -> dict[str, Any]:
        content = self.protocol["content"]
        conditions = {"ranking": self.benchmark} | {"defaults": content["defaults"]}
        conditions |= {
            name: self.protocol[name] for name in ("env", "settings") if name in self.protocol
        }
        conditions |= content | self.protocol | self.versions
        for name in (*LOCATIONS, "content", "slippery-biped"):
            conditions.pop(name, None)
        return conditions | {f"the {name}'s hash": content.get(name) for name in LOCATIONS}


def save_results(path: Path, results: Results) -> None:
    """Write the results. An absolute path could name a home folder, so only its end is stored."""
    protocol = dict(results.protocol)
    for name in protocol.keys() & LOCATIONS:
        if PurePath(protocol[name]).is_absolute():
            protocol[name] = PurePath(protocol[name]).name
    entries = {
        part: {name: vars(entry) for name, entry in getattr(results, part).items()}
        for part in ("methods", "reruns")
    }
    files.write_json(path, "results", vars(results) | {"protocol": protocol} | entries)


def load_results(path: Path) -> Results:
    """The results in a file of any version. `check_stored` checks the records themselves."""
    content = files.read_json(path, "results", MAX_DATA_BYTES)
    with damaged(path):
        results = validated(Results, content)
    methods = {
        name: dataclasses.replace(entry, records=_in_order(entry.records))
        for name, entry in sorted(results.methods.items())
    }
    return dataclasses.replace(results, methods=methods)


def _in_order(records: dict[str, Record]) -> dict[str, Record]:
    """By key, with 10 after 9, however the units ended or a tool has sorted the file."""
    return dict(sorted(records.items(), key=lambda item: (len(item[0]), item[0])))


def validated(kind: Any, content: Any, strict: bool = False) -> Any:
    """The content as this type. If it is not one, the error names the first wrong field."""
    import pydantic

    try:
        config = pydantic.ConfigDict(allow_inf_nan=False)
        adapter = pydantic.TypeAdapter(list[kind], config=config)
        return adapter.validate_python([content], strict=strict)[0]
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc'][1:]))}: {first['msg']}") from None
