"""A call of qgis_process, spelled for the shell of this platform."""

from __future__ import annotations

import os
import re
import shlex
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from qgis.core import QgsApplication


@dataclass(frozen=True)
class CommandLine:
    """`launcher` is the words that start qgis_process. On Windows the shell is cmd.exe or PowerShell."""

    launcher: tuple[str, ...]
    on_windows: bool
    in_powershell: bool = False

    @classmethod
    def here(cls) -> CommandLine:
        return cls.of(sys.platform, Path(QgsApplication.prefixPath()), Path(QgsApplication.applicationDirPath()))

    @classmethod
    def of(cls, platform: str, prefix: Path, program_folder: Path) -> CommandLine:
        """For the QGIS that is installed under `prefix`, and whose running program is in `program_folder`."""
        if platform == "win32":
            # The program in ROOT/apps/NAME only starts through the batch file that sets up its environment.
            launcher = _first_file(prefix.parent.parent / "bin" / f"qgis_process-{prefix.name}.bat")
        elif platform == "darwin":
            # It is inside the application, not on the PATH. The older installers have it in bin.
            launcher = _first_file(program_folder / "qgis_process", program_folder / "bin" / "qgis_process")
        elif "FLATPAK_ID" in os.environ:
            return cls(("flatpak", "run", "--command=qgis_process", os.environ["FLATPAK_ID"]), False)
        else:
            # Debian 12's wrapper passes an option that the program doesn't know.
            launcher = _first_file(prefix / "bin" / "qgis_process.bin", prefix / "bin" / "qgis_process")
            launcher = Path(launcher).name if prefix == Path("/usr") else launcher
        return cls((launcher,), platform == "win32")

    def for_each_shell(self) -> list[CommandLine]:
        return [self, replace(self, in_powershell=True)] if self.on_windows else [self]

    @property
    def shell(self) -> str:
        if self.in_powershell:
            return "PowerShell"
        return "the Command Prompt or the OSGeo4W Shell" if self.on_windows else "a terminal"

    def text(self, words: list[str], parameters: list[str]) -> str:
        """What to paste so that qgis_process gets exactly these `words`, and then these `parameters`."""
        start = [*self.launcher, *words]
        if not self.on_windows:
            return " \\\n  ".join([shlex.join(start), *map(shlex.quote, parameters)])
        # One line, because a caret that continues a line breaks if copying adds a space after it.
        through_batch = self.launcher[0].lower().endswith(".bat")
        line = " ".join(_quoted_for_cmd(word, through_batch) for word in [*start, *parameters])
        if not self.in_powershell:
            return line
        # Each version of PowerShell quotes a program's arguments differently, and none as a batch file needs them.
        # So cmd.exe gets its own line, unchanged, through a variable. Curly quotes end a string too.
        literal = re.sub("['‘’‚‛]", r"\g<0>\g<0>", line)
        return f"$env:KRIG_RUN = '{literal}'; cmd /c '%KRIG_RUN%'"


def _first_file(*paths: Path) -> str:
    return next((str(path) for path in paths if path.is_file()), "qgis_process")


def _quoted_for_cmd(word: str, through_batch: bool) -> str:
    """Double quotes protect spaces and & | < > ^ ( ), but neither % nor a double quote, so those go outside them."""
    if re.fullmatch(r"[\w.:=/\\+-]+", word):
        return word
    # The backslash is for the program. cmd.exe takes off one level of carets, and again in a batch file.
    outside = {"%": "^%", '"': '\\^^^"' if through_batch else '\\^"'}
    # cmd.exe has no way to pass a line break.
    parts = re.findall(r'["%]|[^"%]+', re.sub(r"[\r\n]+", " ", word))
    # The program halves the backslashes that stand before a quote.
    return "".join(outside.get(part) or '"' + re.sub(r"(\\+)$", r"\1\1", part) + '"' for part in parts)
