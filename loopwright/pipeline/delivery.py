"""One controller's folder: the files that it gets, the verdict on them, and what they outdate."""

import hashlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from loopwright.laws.law import Law
from loopwright.laws.storage import LAW, law_to_json
from loopwright.pipeline.code import code_files
from loopwright.pipeline.output import Content, Folder, as_bytes
from loopwright.support.findings import Finding
from loopwright.support.transaction import Changes
from loopwright.targets import DEFAULT_TARGETS, TARGETS, Wirings, notes_on
from loopwright.targets.boards import BOARD_TARGETS
from loopwright.verify.cosimulation import FAILED, Verification
from loopwright.verify.golden import GOLDEN, Golden

_IMAGES = (".elf", ".hex")


class Delivery:
    """Files gather in memory, and nothing on disk changes until `changes` are committed."""

    def __init__(self, law: Law, folder: Path, *, force: bool) -> None:
        self._law, self._folder, self._force = law, Folder(folder), force
        self._files: dict[str, Content] = {LAW: law_to_json(law)}
        self._renewed_boards: set[str] = set()
        self._passed = False
        self._kept_edits: dict[str, bytes] = {}
        self._failed_on_disk = False

    @property
    def earlier_targets(self) -> list[str]:
        """Those beyond the default ones that an earlier run left in the folder."""
        return [target for target in TARGETS if target not in DEFAULT_TARGETS and self._folder.has_files_in(target)]

    def add_code(self, targets: Sequence[str], golden: Golden, wirings: Wirings | None = None) -> list[Finding]:
        """Add the files of these targets, and return what to check before they are used."""
        files = code_files(golden, targets, wirings)
        self._files |= files
        sources = {name: text for name, text in files.items() if name.partition("/")[0] in BOARD_TARGETS}
        kept = {} if self._force else self._folder.edits_of(sources)
        self._renewed_boards |= {
            name.partition("/")[0] for name in self._folder.would_replace(sources) if name not in kept
        }
        return notes_on(self._law, targets, wirings)

    def set_images(self, board: str, images: Mapping[str, bytes]) -> None:
        """Replace the board's images. An earlier one goes even if there is no new one, lest it be taken for that."""
        self._renewed_boards.add(board)
        self._files |= images

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a scratch folder with the bytes that this one will hold. Code that the user has edited stays."""
        if not self._force:
            code = {name: text for name, text in self._files.items() if Path(name).name not in (LAW, GOLDEN)}
            self._kept_edits = self._folder.edits_of(code)
            self._files = {name: text for name, text in self._files.items() if name not in self._kept_edits}
            self._folder.check_replaceable(self._folder.would_replace(self._files))
        with tempfile.TemporaryDirectory(prefix="loopwright-", ignore_cleanup_errors=True) as scratch:
            for name, content in (self._files | self._kept_edits).items():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_bytes(as_bytes(content))
            yield Path(scratch)

    def mark(self, verification: Verification) -> None:
        """Record the verdict on the staged files."""
        self._passed = verification.passed
        if not self._passed:
            self._failed_on_disk = bool(self._kept_edits) or not self.alters_files
            self._files = {FAILED: "\n".join(["Do not use this code.", *verification.failures, ""]), **self._files}

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file of the block itself, as it was staged."""
        contents = self._files | self._kept_edits
        own = [name.format(self._law.name) for name in ("st/{}.st", "c/{}.c", "c/{}.h")]
        return {name: hashlib.sha256(as_bytes(contents[name])).hexdigest() for name in own if name in contents}

    @property
    def edit_warnings(self) -> Iterator[Finding]:
        for name in self._kept_edits:
            treatment = "is kept" if name.partition("/")[0] in BOARD_TARGETS else "was checked"
            text = f"{name} has been edited, and {treatment} as it is."
            yield Finding("edited-code", text, "Pass --force to generate it again.")

    @property
    def alters_files(self) -> bool:
        """Whether an earlier report would no longer describe the folder."""
        return bool(self._folder.would_replace(self._files))

    def mark_alone(self) -> Changes:
        """Return only the mark, for failed code that the folder holds already, where the rest cannot be written."""
        if not (self._failed_on_disk and self._folder.holds(LAW, self._files[LAW])):
            return {}
        return self._folder.changes({FAILED: self._files[FAILED]}, lambda _: False, force=False)

    def changes(self) -> Changes:
        new_law = not self._folder.holds(LAW, self._files[LAW])

        def outdated(name: str) -> bool:
            old_image = name.endswith(_IMAGES) and name.partition("/")[0] in self._renewed_boards
            return name not in self._kept_edits and (new_law or old_image or (name == FAILED and self._passed))

        return self._folder.changes(self._files, outdated, force=self._force)
