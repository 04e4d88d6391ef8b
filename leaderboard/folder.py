"""An output folder, in which only files that we wrote are ever replaced or deleted."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..common import files
from ..common.formats import damaged
from ..common.sizes import MAX_DATA_BYTES
from .identity import file_hash, short_hash
from .results import validated

LIST_OF_FILES = ".slippery-biped-files.json"
OVERWRITE = "--overwrite or overwrite=True"


class OutputFolder:
    """Keeps a list of the files that were written, with their hashes. Names are relative paths."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self.overwrite = path, overwrite
        self._hashes: dict[str, list[str]] = {}  # the one before too, since a write may be cut off
        if (path / LIST_OF_FILES).exists():
            content = files.read_json(path / LIST_OF_FILES, "written-files", MAX_DATA_BYTES)
            with damaged(path / LIST_OF_FILES):
                self._hashes = validated(dict[str, list[str]], content["files"])

    def names(self, pattern: str) -> list[str]:
        """The files that match a glob and are just as we wrote them."""
        paths = (path for path in sorted(self.path.glob(pattern)) if path.is_file())
        names = (path.relative_to(self.path).as_posix() for path in paths)
        return [name for name in names if name in self._hashes and self._is_unchanged(name)]

    def adopt(self, name: str) -> None:
        """Count an existing file as ours."""
        self._hashes.setdefault(name, [file_hash(self.path / name)])

    def check(self, names: Iterable[str]) -> None:
        """Refuse if writing one of these files would destroy something of the user's."""
        for name in (name for name in names if (self.path / name).exists()):
            if name not in self._hashes:
                remedy = "move it away, or choose another folder"
                if not (self.overwrite or self._hashes) and (self.path / "results.json").exists():
                    remedy += f". If version 0.5 wrote it, pass {OVERWRITE}"
                raise FileExistsError(
                    f"{self.path / name} would be replaced, and we have no record of writing it; "
                    + remedy
                )
            if not (self.overwrite or self._is_unchanged(name)):
                raise FileExistsError(
                    f"{self.path / name} has been edited since we wrote it; move it away, or "
                    f"replace it with {OVERWRITE}"
                )

    def write(self, contents: Mapping[str, bytes], is_update: bool = True) -> None:
        """Write these files. Unless this `is_update`, changing one of ours needs `overwrite`."""
        new = {name: short_hash(content) for name, content in contents.items()}
        old = {name: file_hash(self.path / name) for name in new if (self.path / name).is_file()}
        changed = [name for name in new if old.get(name) != new[name]]
        self.check(changed)
        if not (is_update or self.overwrite) and (taken := [n for n in changed if n in old]):
            raise FileExistsError(
                f"{self.path / taken[0]} exists; choose another name, or pass {OVERWRITE}"
            )
        self._hashes |= {name: [new[name], old.get(name, "")] for name in changed}
        self._save_list()
        for name in changed:
            files.make_folder((self.path / name).parent)
            files.write_bytes(self.path / name, contents[name])

    def remove(self, names: Iterable[str]) -> None:
        """Delete files that `names` gave, and the folders that they leave empty."""
        for name in list(names):
            (self.path / name).unlink()
            del self._hashes[name]
            for parent in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):
                    (self.path / parent).rmdir()
            self._save_list()

    def _is_unchanged(self, name: str) -> bool:
        return file_hash(self.path / name) in self._hashes[name]

    def _save_list(self) -> None:
        files.make_folder(self.path)
        files.write_json(self.path / LIST_OF_FILES, "written-files", {"files": self._hashes})
