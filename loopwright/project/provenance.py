"""The files that a report was made from, so that a reviewer can tell whether theirs are the same."""

import hashlib

from loopwright.project.loading import LoadedProject
from loopwright.project.logs import data_paths


def sources_of(project: LoadedProject) -> list[tuple[str, str]]:
    """Each file's name and SHA-256. The project's is of its text in UTF-8 with LF, which Git does not change."""
    text = project.text.replace("\r\n", "\n").encode(errors="replace")
    sources = [(project.path.name, hashlib.sha256(text).hexdigest())]
    for path in data_paths(project.path, project.file):
        with path.open("rb") as log:
            sources.append((path.name, hashlib.file_digest(log, "sha256").hexdigest()))
    return sources
