"""A project file as text, which can be edited and saved without losing a comment."""

import os
from codecs import BOM_UTF8
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from loopwright.errors import InputError, located, nearest
from loopwright.project.limits import LARGEST_PROJECT
from loopwright.project.naming import SIGNAL_KEYS, identifiers_of
from loopwright.project.parsing import parse_project, read_toml
from loopwright.project.schema import ProjectFile
from loopwright.support.arrays import plain
from loopwright.support.text import read_text
from loopwright.support.transaction import commit

PROJECT_FILE = "project.toml"


def project_path(path: Path) -> Path:
    return path / PROJECT_FILE if os.path.isdir(path) else path  # noqa: PTH112 - Path.is_dir raises on a long name


class Project:
    """The `text` of a project file at `path`. Keys are read, set and deleted by dotted names, as in findings.

    >>> project = Project("project.toml", 'speed = 1.0  # a comment\\n\\n[[inputs]]\\nname = "valve"\\n')
    >>> project["speed"], project["inputs.valve.max"] = 0.5, 80
    >>> print(project.text)
    speed = 0.5  # a comment
    <BLANKLINE>
    [[inputs]]
    name = "valve"
    max = 80
    <BLANKLINE>
    """

    def __init__(self, path: str | Path, text: str) -> None:
        self.path = Path(path)
        self._opened_text = text
        self._document: Any = None

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Open a project file, or the project.toml in a folder. One with mistakes opens too, to be mended."""
        path = project_path(Path(path))
        return cls(path, read_text(path, LARGEST_PROJECT))

    @property
    def text(self) -> str:
        return self._opened_text if self._document is None else str(self._document.as_string())

    def __repr__(self) -> str:
        return f"<Project {self.path}>"

    def __contains__(self, key: str) -> bool:
        table, rest = self._find(key)
        return rest in _members(table)

    def __getitem__(self, key: str) -> Any:
        """Return a value. A table or a list is the project's own, so a change to it changes the project."""
        table, name = self._existing(key)
        value = table[name]
        return value if isinstance(value, dict | list | bool) else value.unwrap()

    def __setitem__(self, key: str, value: Any) -> None:
        import tomlkit

        table, rest = self._find(key)
        members = _members(table)
        if rest not in members and not isinstance(table, dict):
            raise self._missing(key, table, rest)
        *new_tables, name = [members[rest]] if rest in members else rest.split(".")
        if new_tables and new_tables[0] in (*members, *(SIGNAL_KEYS if table is self._document else ())):
            raise self._missing(key, table, rest)
        value = plain(value)
        for each in reversed(new_tables):
            name, value = each, {name: value}
        try:
            table[name] = value
        except tomlkit.exceptions.ConvertError:
            raise InputError(
                f"{self.path}: `{key}` cannot be {value!r}. Give text, a number, a list or a dict; `del` removes a key."
            ) from None

    def __delitem__(self, key: str) -> None:
        table, name = self._existing(key)
        del table[name]

    def tables(self) -> tuple[ProjectFile, dict[str, str]]:
        """Return the checked tables, and by identifier the tags that identifiers have replaced."""
        with located(self.path):
            return parse_project(self.text)

    def check(self) -> None:
        """Raise an `InputError` for a key or a value that does not fit. No log is read, and nothing is designed."""
        self.tables()

    def save(self, path: str | Path | None = None, *, force: bool = False) -> Path:
        """Write the project, once it passes `check`, to its own file or from now on to `path`.

        Without `force`, no file is overwritten but the one that was loaded, as it was loaded.
        """
        self.check()
        target = self.path if path is None else project_path(Path(path))
        on_disk = read_text(target) if target.exists() else None
        if on_disk is not None and not force:
            if target.resolve() != self.path.resolve():
                raise InputError(f"{target} exists already. Choose another name, or pass force=True to overwrite it.")
            if on_disk != self._opened_text:
                raise InputError(f"{target} has changed since it was loaded. Load it again, or pass force=True.")
        moved = Project(target, self.text)
        if target.parent.resolve() != self.path.parent.resolve():
            moved._repoint_logs(self.path.parent)
        if moved.text != on_disk:
            # Links are followed, and an editor's line ends and byte order mark are kept.
            real, old = target.resolve(), b"" if on_disk is None else target.read_bytes()
            content = moved.text.replace("\n", "\r\n" if b"\r" in old else "\n").encode()
            commit(real.parent, {real: BOM_UTF8 + content if old.startswith(BOM_UTF8) else content})
        if moved.text != self.text:
            self._document = None
        self.path, self._opened_text = target, moved.text
        return target

    def _repoint_logs(self, old_folder: Path) -> None:
        """Keep the relative paths of logs pointing at the same files."""

        def repointed(name: str) -> str:
            log = old_folder.resolve() / name.replace("\\", "/")
            is_movable = not Path(name).is_absolute() and log.drive == self.path.resolve().drive
            return Path(os.path.relpath(log, self.path.parent.resolve()) if is_movable else log).as_posix()

        for key in filter(self.__contains__, _log_keys(self.tables()[0])):
            names = self[key]
            self[key] = repointed(names) if isinstance(names, str) else list(map(repointed, names))

    def _find(self, key: str) -> tuple[Any, str]:
        """Return the innermost table on the way to `key`, and the rest of the key. A name may hold dots itself."""
        if self._document is None:
            import tomlkit

            with located(self.path):
                read_toml(self._opened_text)
            self._document = tomlkit.parse(self._opened_text)
        table = self._document
        while key not in (members := _members(table)):
            leading = [name for name in members if key.startswith(f"{name}.") and _is_table(table[members[name]])]
            if not leading:
                break
            name = max(leading, key=len)
            table, key = table[members[name]], key[len(name) + 1 :]
        return table, key

    def _existing(self, key: str) -> tuple[Any, str | int]:
        table, rest = self._find(key)
        if rest not in (members := _members(table)):
            raise self._missing(key, table, rest)
        return table, members[rest]

    def _missing(self, key: str, table: Any, rest: str) -> InputError:
        meant = nearest(rest.partition(".")[0], _members(table), cutoff=0.5)
        return InputError(f"{self.path} has no `{key}`. " + (f"Did you mean {meant}?" if meant else "Check the name."))


def names_project(source: Project | str | Path) -> bool:
    """Say whether an argument that may also be a log stands for a project."""
    if isinstance(source, Project):
        return True
    return Path(source).suffix.lower() == ".toml" or os.path.isfile(Path(source, PROJECT_FILE))  # noqa: PTH113


def as_project(source: Project | str | Path) -> Project:
    return source if isinstance(source, Project) else Project.load(source)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and all(isinstance(each, dict) for each in value))


def _members(table: Any) -> dict[str, str | int]:
    """Return the index of each member by its name. A signal in a list goes by its tag or its identifier."""
    if isinstance(table, dict):
        return {name: name for name in table}
    names = [str(each.get("name", "")) for each in table]
    return {name: index for spelling in (identifiers_of(names), names) for index, name in enumerate(spelling)}


def _log_keys(file: ProjectFile) -> Iterator[str]:
    yield "data.file"
    for name, table in file.controllers.items():
        yield from (f"controllers.{name}.{key}" for key in table.log_keys)
