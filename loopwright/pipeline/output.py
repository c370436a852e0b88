"""What may change in an output folder, so that nothing of the user's is lost."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from loopwright.errors import InputError
from loopwright.support.transaction import Changes, commit, is_inside, recover, unwritable

MANIFEST = ".loopwright"
"""In each output folder: the files that Loopwright wrote there, with their hashes."""

Content = str | bytes


def as_bytes(content: Content) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _hash(content: bytes) -> str:
    # Git on Windows changes line ends, which is no edit.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:32]


class Folder:
    """An output folder as it is on disk, and which of its files are still as Loopwright wrote them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        recover(path)
        try:
            recorded = dict(json.loads((path / MANIFEST).read_bytes()))
        except (OSError, ValueError, TypeError, RecursionError):
            recorded = {}
        self._recorded: dict[str, str] = {name: digest for name, digest in recorded.items() if is_inside(name)}

    def read(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise unwritable(self.path / name, error) from None

    def _hash_on_disk(self, name: str) -> str | None:
        found = self.read(name)
        return None if found is None else _hash(found)

    def holds(self, name: str, text: Content) -> bool:
        return self._hash_on_disk(name) == _hash(as_bytes(text))

    def has_files_in(self, subfolder: str) -> bool:
        return any(name.startswith(f"{subfolder}/") and (self.path / name).is_file() for name in self._recorded)

    def would_replace(self, files: Mapping[str, Content]) -> list[str]:
        return [name for name, text in files.items() if self._hash_on_disk(name) not in (None, _hash(as_bytes(text)))]

    def is_ours(self, name: str) -> bool:
        return self._hash_on_disk(name) in (None, self._recorded.get(name))

    def edits_of(self, files: Mapping[str, Content]) -> dict[str, bytes]:
        """Return the user's versions of those files that were last written with just this text."""
        unchanged = [name for name, text in files.items() if self._recorded.get(name) == _hash(as_bytes(text))]
        return {name: self.read(name) or b"" for name in unchanged if not self.is_ours(name)}

    def check_replaceable(self, names: Iterable[str]) -> None:
        for name in names:
            if not self.is_ours(name):
                raise InputError(
                    f"{self.path / name} has been edited, or was not written by Loopwright, and would be lost. "
                    "Move it away, choose another --out, or pass --force to overwrite it."
                )

    def changes(self, files: Mapping[str, Content], outdated: Callable[[str], bool], *, force: bool) -> Changes:
        """Return the changes that write `files`, and remove Loopwright's other files where they are `outdated`."""
        removed = [name for name in self._recorded if name not in files and outdated(name)]
        if not force:
            self.check_replaceable([*self.would_replace(files), *removed])
        recorded = {name: digest for name, digest in self._recorded.items() if name not in removed}
        recorded |= {name: _hash(as_bytes(text)) for name, text in files.items()}
        changes: Changes = {self.path / name: None for name in removed}
        changes |= {self.path / name: as_bytes(text) for name, text in files.items() if not self.holds(name, text)}
        if recorded != self._recorded:
            changes[self.path / MANIFEST] = json.dumps(recorded, indent=1, sort_keys=True).encode() + b"\n"
        return changes

    def write(self, files: Mapping[str, Content], *, force: bool) -> None:
        commit(self.path, self.changes(files, lambda _: False, force=force))
