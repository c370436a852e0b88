"""Building many projects, each into a folder of its own, with an index of them all."""

import glob
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from loopwright.errors import InputError, LoopwrightError, described
from loopwright.pipeline.output import Folder
from loopwright.pipeline.stages import REPORT, Stages, raise_failures, run_project
from loopwright.project.loading import PROJECT_FILE, project_path
from loopwright.report.index import Entry, entry_of, index_results
from loopwright.support.progress import Progress, counted
from loopwright.support.transaction import commit
from loopwright.support.workers import LostProcessError, Workers
from loopwright.targets import chosen_targets

INDEX = "index.html"
_INDEX_FILES = (INDEX, "index.json")


def expanded(patterns: Sequence[Path]) -> list[Path]:
    """With wildcards filled in, which the shells of Windows leave to the program."""
    paths: list[Path] = []
    for each in patterns:
        matches = [] if os.path.lexists(each) else sorted(glob.glob(str(each)))  # noqa: PTH207 - it may be absolute
        paths += [Path(match) for match in matches] or [each]
    return paths


def build_many(
    paths: Sequence[Path], out: Path, stages: Stages, *, force: bool, jobs: int, progress: Progress | None = None
) -> list[Entry]:
    """A project that fails is an entry like any other."""
    chosen_targets(stages.targets)
    projects, top = _by_folder(paths), Folder(out)
    # An index that stayed through a run that was stopped would vouch for folders that have changed since.
    commit(out, top.changes({}, _INDEX_FILES.__contains__, force=force))
    if not force:
        Folder(out).check_replaceable(_INDEX_FILES)
    tasks = [partial(_build, path, out, folder, stages, force) for folder, path in projects.items()]
    results = _past_lost_processes(tasks, list(projects), min(jobs, len(tasks)))
    entries = list(counted(results, [f"building {folder}" for folder in projects], progress))
    from loopwright.report.page import index_html

    texts = (index_html(entries, REPORT), json.dumps(index_results(entries), indent=2) + "\n")
    commit(out, Folder(out).changes(dict(zip(_INDEX_FILES, texts, strict=True)), lambda _: False, force=force))
    return entries


def _by_folder(paths: Sequence[Path]) -> dict[str, Path]:
    """A project's folder has the name of its file, or for project.toml that of the folder which it is in.

    Those that would be alike also get the names of the folders above.
    """
    files = {Path(os.path.abspath(project_path(path))): path for path in paths}  # noqa: PTH100 - it keeps links' names
    parts = {
        file: [*file.parent.parts[1:], *[file.stem] * (file.name != PROJECT_FILE)] or ["project"] for file in files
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


def _build(path: Path, out: Path, folder: str, stages: Stages, force: bool) -> Entry:
    outcome = None
    try:
        outcome = run_project(path, out / folder, stages, force=force)
        raise_failures(outcome, Path(folder))
    except (LoopwrightError, OSError, MemoryError) as error:
        message, status = described(error)
        return entry_of(folder, outcome, status, _without_folder(message, path))
    except Exception as error:
        return Entry(folder, 1, f"Loopwright has a fault ({error!r}). Build this project alone, and report it.")
    return entry_of(folder, outcome)


def _without_folder(message: str, path: Path) -> str:
    """The index is the same wherever the projects are."""
    parent = project_path(path).parent
    return message.replace(f"{parent}{os.sep}", "") if parent.name else message


def _past_lost_processes(tasks: "Sequence[partial[Entry]]", folders: Sequence[str], jobs: int) -> Iterator[Entry]:
    """A process that dies takes the whole pool with it. The next project then runs alone, to see if it is to blame."""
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
                yield Entry(folders[done], error.exit_status, str(error))
                done += 1
            alone = not alone
