"""A new project's folder, and the examples that ship with the package."""

from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path

from loopwright.errors import InputError
from loopwright.project.json_schema import SCHEMA_FILE, project_schema
from loopwright.support.transaction import commit, recover

_EXAMPLES = files("loopwright") / "examples"


def example_names() -> list[str]:
    return sorted(entry.name for entry in _EXAMPLES.iterdir() if (entry / "project.toml").is_file())


def copy_example(name: str, folder: Path) -> list[Path]:
    """Write the example's files into `folder`, and return its project files, the main one first."""
    if name not in example_names():
        raise InputError(f"there is no example {name!r}. Choose from {', '.join(example_names())}.")
    contents = {folder / entry.name: entry.read_bytes() for entry in (_EXAMPLES / name).iterdir() if entry.is_file()}
    write_new(folder, contents)
    return sorted((path for path in contents if path.suffix == ".toml"), key=lambda path: path.stem != "project")


def check_free(folder: Path, paths: Iterable[Path]) -> None:
    recover(folder)
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already, and is left as it is. Choose another folder.")


def write_new(folder: Path, contents: Mapping[Path, bytes]) -> None:
    """Write the files, with the schema that a project's first line names."""
    check_free(folder, contents)
    schema = {} if (folder / SCHEMA_FILE).exists() else {folder / SCHEMA_FILE: project_schema().encode()}
    commit(folder, {**contents, **schema})
