"""Building many projects, each into a folder of its own, with an index of them all."""

import glob
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from loopwright.errors import InputError, LoopwrightError, describe_error
from loopwright.pipeline.output import Folder
from loopwright.pipeline.stages import Stages, raise_failures, run_project
from loopwright.project.document import PROJECT_FILE, Project, project_path
from loopwright.report.index import Index, IndexEntry, entry_of
from loopwright.report.page import index_html
from loopwright.support.progress import Progress, counted
from loopwright.support.transaction import commit
from loopwright.support.workers import LostProcessError, Workers
from loopwright.targets import chosen_targets

INDEX = "index.html"
_INDEX_FILES = (INDEX, "index.json")


def expanded(patterns: Sequence[Path]) -> list[Path]:
    """Return the paths with wildcards filled in, which the shells of Windows leave to the program."""
    paths: list[Path] = []
    for each in patterns:
        matches = [] if os.path.lexists(each) else sorted(glob.glob(str(each)))  # noqa: PTH207 - it may be absolute
        paths += [Path(match) for match in matches] or [each]
    return paths


def build_many(
    paths: Sequence[Path], out: Path, stages: Stages, *, force: bool, jobs: int, progress: Progress | None = None
) -> Index:
    """Build each project, and return the index. A project that fails is an entry like any other."""
    chosen_targets(stages.targets)
    projects, top = _by_folder(paths), Folder(out)
    # An index that stayed through a run that was stopped would vouch for folders that have changed since.
    commit(out, top.changes({}, _INDEX_FILES.__contains__, force=force))
    if not force:
        Folder(out).check_replaceable(_INDEX_FILES)
    tasks = [partial(_build, path, out, folder, stages, force) for folder, path in projects.items()]
    results = _past_lost_processes(tasks, list(projects), min(jobs, len(tasks)))
    entries = list(counted(results, [f"building {folder}" for folder in projects], progress))
    index = Index(entries, out / INDEX)
    texts = (index_html(entries), json.dumps(index.results(), indent=2) + "\n")
    Folder(out).write(dict(zip(_INDEX_FILES, texts, strict=True)), force=force)
    return index


def _by_folder(paths: Sequence[Path]) -> dict[str, Path]:
    """Name each project's output folder after its file, or for project.toml after the folder which that is in.

    Those that would be alike also get the names of the folders above.
    """
    files = {Path(os.path.abspath(project_path(path))): path for path in paths}  # noqa: PTH100 - it keeps links' names
    parts = {
        file: [*file.parent.parts[1:], *([] if file.name == PROJECT_FILE else [file.stem])] or ["project"]
        for file in files
    }
    depths = dict.fromkeys(files, 1)
    while True:
        names = {file: "_".join(parts[file][-depths[file] :]) for file in files}
        uses = Counter(map(_on_any_disk, [*names.values(), *_INDEX_FILES]))
        if not (alike := [file for file, name in names.items() if uses[_on_any_disk(name)] > 1]):
            return {name: files[file] for file, name in names.items()}
        if all(depths[file] >= len(parts[file]) for file in alike):
            raise InputError(f"{' and '.join(str(files[each]) for each in alike)} would share a folder. Rename one.")
        depths |= {file: depths[file] + 1 for file in alike}


def _on_any_disk(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _build(path: Path, out: Path, folder: str, stages: Stages, force: bool) -> IndexEntry:
    outcome = None
    try:
        outcome = run_project(Project.load(path), out / folder, stages, force=force)
        raise_failures(outcome, Path(folder))
    except (LoopwrightError, OSError, MemoryError) as error:
        message, status = describe_error(error)
        return entry_of(folder, outcome, status, _without_folder(message, path))
    except Exception as error:
        return IndexEntry(folder, 1, f"Loopwright has a fault ({error!r}). Build this project alone, and report it.")
    return entry_of(folder, outcome)


def _without_folder(message: str, path: Path) -> str:
    """Take the folder out of a message, so that the index is the same wherever the projects are."""
    parent = project_path(path).parent
    return message.replace(f"{parent}{os.sep}", "") if parent.name else message


def _past_lost_processes(
    tasks: "Sequence[partial[IndexEntry]]", folders: Sequence[str], jobs: int
) -> Iterator[IndexEntry]:
    """Yield each result. When a process dies and takes the pool with it, the next project runs alone, as a suspect."""
    done, alone = 0, False
    while done < len(tasks):
        try:
            with Workers(jobs) as workers:
                for entry in workers.results(tasks[done : done + 1 if alone else None]):
                    done += 1
                    yield entry
            alone = False
        except LostProcessError as error:
            if alone:
                yield IndexEntry(folders[done], error.exit_status, str(error))
                done += 1
            alone = not alone
