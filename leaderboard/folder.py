"""An output folder in which only files that this package wrote are ever replaced or deleted."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..common import files
from ..common.formats import reporting_damage
from ..common.sizes import MAX_DATA_BYTES
from .identity import file_hash, short_hash
from .results import validated

MANIFEST = ".slippery-biped-files.json"
OVERWRITE_HINT = "--overwrite or overwrite=True"


class OutputFolder:
    """Keeps a manifest of the written files and their hashes. File names are relative paths."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self.overwrite = path, overwrite
        # Each file also keeps its previous hash, because a write may be interrupted.
        self._hashes: dict[str, list[str]] = {}
        if (path / MANIFEST).exists():
            content = files.read_json(path / MANIFEST, "written-files", MAX_DATA_BYTES)
            with reporting_damage(path / MANIFEST):
                self._hashes = validated(dict[str, list[str]], content["files"])

    def names(self, pattern: str) -> list[str]:
        """Return the files that match a glob and are unchanged since this package wrote them."""
        paths = (path for path in sorted(self.path.glob(pattern)) if path.is_file())
        names = (path.relative_to(self.path).as_posix() for path in paths)
        return [name for name in names if name in self._hashes and self._is_unchanged(name)]

    def adopt(self, name: str) -> None:
        """Treat an existing file as one that this package wrote."""
        self._hashes.setdefault(name, [file_hash(self.path / name)])

    def check(self, names: Iterable[str]) -> None:
        """Raise FileExistsError if writing any of these files would destroy the user's work."""
        for name in (name for name in names if (self.path / name).exists()):
            if name not in self._hashes:
                remedy = "move it away, or choose another folder"
                if not (self.overwrite or self._hashes) and (self.path / "results.json").exists():
                    remedy += f". If version 0.5 wrote it, pass {OVERWRITE_HINT}"
                raise FileExistsError(
                    f"{self.path / name} would be replaced, and we have no record of writing it; "
                    + remedy
                )
            if not (self.overwrite or self._is_unchanged(name)):
                raise FileExistsError(
                    f"{self.path / name} has been edited since we wrote it; move it away, or "
                    f"replace it with {OVERWRITE_HINT}"
                )

    def write(self, contents: Mapping[str, bytes], is_update: bool = True) -> None:
        """Write these files. Unless `is_update` is true, changing any file needs `overwrite`."""
        new = {name: short_hash(content) for name, content in contents.items()}
        old = {name: file_hash(self.path / name) for name in new if (self.path / name).is_file()}
        changed = [name for name in new if old.get(name) != new[name]]
        self.check(changed)
        replaced = [name for name in changed if name in old]
        if replaced and not (is_update or self.overwrite):
            raise FileExistsError(
                f"{self.path / replaced[0]} exists; choose another name, or pass {OVERWRITE_HINT}"
            )
        self._hashes |= {name: [new[name], old.get(name, "")] for name in changed}
        self._save_manifest()
        for name in changed:
            files.make_folder((self.path / name).parent)
            files.write_bytes(self.path / name, contents[name])

    def remove(self, names: Iterable[str]) -> None:
        """Delete files that `names` returned, and any folders that become empty."""
        for name in list(names):
            (self.path / name).unlink()
            del self._hashes[name]
            for parent in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):
                    (self.path / parent).rmdir()
            self._save_manifest()

    def _is_unchanged(self, name: str) -> bool:
        return file_hash(self.path / name) in self._hashes[name]

    def _save_manifest(self) -> None:
        files.make_folder(self.path)
        files.write_json(self.path / MANIFEST, "written-files", {"files": self._hashes})
