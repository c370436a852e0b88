"""Starting a project from one of the examples that ship with the package."""

from importlib.resources import files
from pathlib import Path

from loopwright.errors import InputError
from loopwright.project.output import commit

_EXAMPLES = files("loopwright") / "examples"


def example_names() -> list[str]:
    return sorted(entry.name for entry in _EXAMPLES.iterdir() if (entry / "project.toml").is_file())


def copy_example(name: str, folder: Path) -> list[Path]:
    """Write the example's files into `folder`, and return its project files, the main one first."""
    if name not in example_names():
        raise InputError(f"there is no example {name!r}. Choose from {', '.join(example_names())}.")
    contents = {folder / entry.name: entry.read_bytes() for entry in (_EXAMPLES / name).iterdir() if entry.is_file()}
    for path in contents:
        if path.exists():
            raise InputError(f"{path} exists already, and is left as it is. Choose another folder.")
    commit({**contents})
    return sorted((path for path in contents if path.suffix == ".toml"), key=lambda path: path.stem != "project")
