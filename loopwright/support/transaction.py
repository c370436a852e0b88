"""Changing a folder's files all at once, so that neither a full disk nor a kill leaves half of them.

A new folder is filled beside its place, and appears by one rename. In a folder that exists, the new files are written
beside the old ones and listed in a journal. Renaming that journal to `INCOMPLETE` decides the matter: until then the
next run discards them, and from then on it finishes the change.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from loopwright.errors import InputError

INCOMPLETE = "INCOMPLETE.txt"

Changes = dict[Path, bytes | None]
"""The new content of each file, or None to remove it. Files appear in this order, and go in the reverse."""

_JOURNAL = ".loopwright-journal"
_NOTICE = b"Loopwright was stopped while it wrote this folder. Do not use these files. Run the command again.\n"


def is_inside(name: object) -> bool:
    """Whether a name from a manifest or a journal stays within its folder."""
    return isinstance(name, str) and "\0" not in name and not Path(name).anchor and ".." not in Path(name).parts


def commit(folder: Path, changes: Changes) -> None:
    """Make all of the changes, which are within `folder`, or on an error none."""
    recover(folder)
    by_name = {path.relative_to(folder).as_posix(): content for path, content in changes.items()}
    try:
        if by_name:
            (_replace if os.path.lexists(folder) or folder.name == ".." else _create)(folder, by_name)
    except OSError as error:
        failed = str(error.filename or folder).replace(".loopwright-new", "").removesuffix(_JOURNAL)
        raise unwritable(Path(failed), error) from None


def recover(folder: Path) -> None:
    """Discard or finish what a killed run left. A file that has been changed since then stays."""
    try:
        for name in _plan(folder / _JOURNAL):
            _beside(folder / name, "new").unlink(missing_ok=True)
            _remove_if_empty((folder / name).parent, folder)
        _quietly((folder / _JOURNAL).unlink)
        if not (plan := _plan(folder / INCOMPLETE)):
            return
        for name, (digest, is_written) in plan.items():
            path, new = folder / name, _beside(folder / name, "new")
            if _digest(path) in (digest, None):
                if new.exists():
                    new.replace(path)
                elif not is_written:
                    path.unlink(missing_ok=True)
            new.unlink(missing_ok=True)
        _clear_away(folder, plan)
    except OSError as error:
        raise unwritable(Path(error.filename or folder), error) from None


def check_complete(folder: Path) -> None:
    """For commands that only read a controller's folder, or that of one of its agents."""
    for each in (folder.resolve(), *folder.resolve().parents)[:4]:
        if _plan(each / INCOMPLETE):
            raise InputError(f"the run that wrote {each} was stopped, so its files are incomplete. Run it again.")


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written ({error.strerror}), so nothing was changed. Close any program that has it "
        "open, check the free space, or choose another folder."
    )


def _create(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    staged = _beside(folder, "new")
    shutil.rmtree(staged, ignore_errors=True)
    with ExitStack() as undo:
        _make_folder(staged, undo)
        undo.callback(shutil.rmtree, staged, ignore_errors=True)
        for name, content in changes.items():
            if content is not None:
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                _write(staged / name, content)
        staged.replace(folder)
        undo.pop_all()


def _replace(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Every old file is set aside before any new one appears, so the two are never seen side by side."""
    if (folder / INCOMPLETE).exists():
        raise InputError(f"{folder / INCOMPLETE} is in the way, and is left as it is. Rename it.")
    plan = {name: (_digest(folder / name), content is not None) for name, content in changes.items()}
    written = {folder / name: content for name, content in changes.items() if content is not None}
    with ExitStack() as undo:
        undo.callback(_quietly, (folder / _JOURNAL).unlink)
        _write(folder / _JOURNAL, _NOTICE + json.dumps(plan).encode())
        for path, content in written.items():
            _make_folder(path.parent, undo)
            undo.callback(_quietly, _beside(path, "new").unlink)
            _write(_beside(path, "new"), content)
        undo.callback(_quietly, (folder / INCOMPLETE).replace, folder / _JOURNAL)
        (folder / _JOURNAL).replace(folder / INCOMPLETE)
        for path in (folder / name for name in reversed(plan) if (folder / name).exists()):
            undo.callback(_quietly, _beside(path, "old").replace, path)
            path.replace(_beside(path, "old"))
        for path in written:
            undo.callback(_quietly, path.replace, _beside(path, "new"))
            _beside(path, "new").replace(path)
        undo.pop_all()
    _clear_away(folder, plan)


def _clear_away(folder: Path, plan: Mapping[str, Any]) -> None:
    for name in plan:
        _quietly(_beside(folder / name, "old").unlink)
        _remove_if_empty((folder / name).parent, folder)
    _quietly((folder / INCOMPLETE).unlink)


def _plan(journal: Path) -> dict[str, tuple[str | None, bool]]:
    """By name: the digest of the file that was there, and whether a new one takes its place."""
    try:
        notice, _, text = journal.read_bytes().partition(b"\n")
        entries = json.loads(text).items() if notice + b"\n" == _NOTICE else ()
        return {name: (digest, is_written) for name, (digest, is_written) in entries if is_inside(name)}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()[:32]
    except (FileNotFoundError, NotADirectoryError):
        return None


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        # A network drive may report that it is full only now.
        os.fsync(stream.fileno())


def _beside(path: Path, age: str) -> Path:
    return path.with_name(f"{path.name}.loopwright-{age}")


def _make_folder(folder: Path, undo: ExitStack) -> None:
    for missing in reversed([each for each in (folder, *folder.parents) if not each.is_dir()]):
        missing.mkdir(exist_ok=True)
        undo.callback(_quietly, missing.rmdir)


def _remove_if_empty(inner: Path, folder: Path) -> None:
    with suppress(OSError):
        while inner != folder:
            inner.rmdir()
            inner = inner.parent


def _quietly(action: Callable[..., object], *arguments: Path) -> None:
    with suppress(OSError):
        action(*arguments)
