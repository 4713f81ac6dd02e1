"""Writing files so that they appear whole and together, or not at all."""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import KrigError

# On Windows a virus scanner or a map that is being drawn may hold a file for a moment. These are the waits, in seconds.
_PAUSES = (0.05, 0.15, 0.3, 0.5)


class DraftFile:
    """A stand-in for `destination` in a hidden folder beside it, where a rename can't cross file systems.

    `companions` are the endings, like '.shx' or '.tif.ovr', of the files that belong to an older file of that name.
    """

    def __init__(self, destination: str | os.PathLike[str], companions: Sequence[str] = ()) -> None:
        self.destination = Path(os.path.realpath(destination))
        if self.destination.exists() and not self.destination.is_file():
            raise KrigError(f"{destination} is not a file: give the output a file's name.")
        self._companions = [self.destination.with_name(self.destination.stem + ending) for ending in companions]
        # Not by tempfile.mkdtemp: on Windows its folder is for the owner alone, and files that are moved out of it stay
        # so. It also takes a folder that can't be written for a name that is in use, and tries billions of others.
        self._folder = self.destination.with_name(f".krig-draft-{uuid.uuid4().hex[:8]}")
        self._holds_the_only_copy = False
        with writing(self.destination):
            self._folder.mkdir(parents=True)
        self.path = self._folder / self.destination.name

    def require_replaceable(self) -> None:
        for file in self._older_files():
            if not os.access(file, os.W_OK):
                raise KrigError(f"Can't write {file}: it is read-only. Give the output another name.")
            # This changes nothing, but Windows refuses it if the file is open.
            _move(file, file, file)

    def flush(self) -> None:
        """A full disk may only show when the data is flushed."""
        with writing(self.destination):
            for file in self._folder.iterdir():
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())

    def discard(self) -> None:
        if not self._holds_the_only_copy:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _new_files(self) -> list[Path]:
        """The draft comes last, after any side files that its format wrote."""
        return sorted(self._folder.iterdir(), key=lambda file: file == self.path)

    def _older_files(self) -> list[Path]:
        replaced = [self.destination.with_name(file.name) for file in self._new_files()]
        return [file for file in dict.fromkeys([self.destination, *self._companions, *replaced]) if file.is_file()]


def publish(drafts: Sequence[DraftFile], last_steps: Sequence[Callable[[], None]] = ()) -> None:
    """Give all the flushed drafts their names and take the `last_steps`, or put back every file as it was."""
    aside = [(each, old, each._folder / f"older-{old.name}") for each in drafts for old in each._older_files()]
    into_place = [(each, new, each.destination.with_name(new.name)) for each in drafts for new in each._new_files()]
    moved: list[tuple[DraftFile, Path, Path]] = []
    try:
        for draft, source, target in aside + into_place:
            # Two outputs may share a side file, as a.asc and a.shp share a.prj.
            if source.exists():
                _move(source, target, target if source.parent == draft._folder else source)
                moved.append((draft, source, target))
        for last_step in last_steps:
            last_step()
    except BaseException:
        _undo(moved)
        raise


def _undo(moved: Sequence[tuple[DraftFile, Path, Path]]) -> None:
    stuck = []
    for draft, source, target in reversed(moved):
        try:
            _move(target, source, source)
        except KrigError:
            if target.parent == draft._folder:
                draft._holds_the_only_copy = True
                stuck.append(str(target))
    if stuck:
        raise KrigError(f"The outputs could be neither replaced nor put back. The older files are {', '.join(stuck)}.")


def _move(source: Path, target: Path, shown: Path) -> None:
    with writing(shown):
        for pause in (*_PAUSES, None):
            try:
                os.replace(source, target)
                return
            except PermissionError as error:
                if pause is None:
                    advice = "Close it there, or give the output another name."
                    raise KrigError(f"Can't write {shown}: it is open in a program, or protected. {advice}") from error
                time.sleep(pause)


@contextmanager
def writing(destination: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's complaint about a file into an error that names it."""
    try:
        yield
    except OSError as error:
        raise KrigError(f"Can't write {destination}: {error.strerror or error}.") from error


@contextmanager
def drafted(*destinations: str | os.PathLike[str]) -> Iterator[list[Path]]:
    """Return the paths to write to. They replace the destinations if the block ends well."""
    drafts: list[DraftFile] = []
    try:
        for destination in destinations:
            drafts.append(DraftFile(destination))
            drafts[-1].require_replaceable()
        with writing(destinations[0]):
            yield [draft.path for draft in drafts]
        for draft in drafts:
            draft.flush()
        publish(drafts)
    finally:
        for draft in drafts:
            draft.discard()
