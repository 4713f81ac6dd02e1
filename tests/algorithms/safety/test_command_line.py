"""The command in a report, read back by a real POSIX shell and by the rules of cmd.exe and of Windows programs."""

import html
import json
import random
import re
import subprocess
import sys

import pytest
from qgis.core import QgsApplication

from krig.algorithms.running.command_line import CommandLine
from krig_tests.arrays import ATHENS
from krig_tests.in_qgis import run

BATCH = r"C:\Program Files (x86)\QGIS 3.44\bin\qgis_process-qgis-ltr.bat"
VARIABLES = {"PATH": r"C:\Windows", "OS": "Windows_NT", "A": "expanded"}
PARAMETERS = [
    r"INPUT=C:\Smith & Sons\sales.gpkg|layername=2024 (Q1)",
    "INPUT=delimitedtext://file:///C:/a%20b.csv?delimiter=%2C&xField=x",
    'INPUT=a.gpkg|subset="price" > 5 AND "town" <> \'A & B\'',
    'FIELD=12" pipe ^ 2',
    "FIELD=%PATH% %os% %PATH:C=D% %PATH:~0,1% 100%",
    "FIELD=Τιμή €/m² $HOME `id` !x!",
    "OUTPUT=\\\\server\\a share\\",
    "REFERENCE=size=50; age=3",
]


def expanded(line):
    """At the prompt, %NAME% and %NAME:edit% are replaced if NAME is defined, inside quotes too."""
    return re.sub(f"%({'|'.join(VARIABLES)})(:[^%]*)?%", lambda match: VARIABLES[match[1].upper()], line, flags=re.I)


def unescaped(line):
    """Outside quotes, a caret protects the next character and vanishes, and & | < > end the command."""
    result, quoted, characters = "", False, iter(line)
    for character in characters:
        if character == "\n" or (character in "&|<>" and not quoted):
            break
        quoted ^= character == '"'
        result += next(characters, "") if character == "^" and not quoted else character
    return result


def split(line):
    """Microsoft's "Parsing C command-line arguments". Its parsers disagree on "" inside quotes, so that is refused."""
    words, quoted = [""], False
    for match in re.finditer(r'(\\*)"|.', line):
        if match[1] is not None:
            pairs, is_escaped = divmod(len(match[1]), 2)
            words[-1] += "\\" * pairs + '"' * is_escaped
            assert is_escaped or not (quoted and line.startswith('"', match.end()))
            quoted ^= not is_escaped
        elif match[0] in " \t" and not quoted:
            words.append("")
        else:
            words[-1] += match[0]
    return words


def received_on_windows(line):
    """The launcher and its arguments. The batch file's last line is `qgis_process.exe %*`, which is read again."""
    line = unescaped(expanded(line))
    return split(unescaped(line) if ".bat" in line else line)


def random_parameters():
    generator = random.Random(0)
    pieces = [*'""%%\\\\^&|<>() \t\'!;,=:~a', "PATH", "%a%"]
    return ["X=" + "".join(generator.choices(pieces, k=generator.randrange(9))) for _ in range(3000)]


def test_the_rules_of_windows_read_known_lines():
    # The examples of Microsoft's page.
    assert split(r'"a b c" d e') == ["a b c", "d", "e"] and split(r'"ab\"c" "\\" d') == ['ab"c', "\\", "d"]
    assert split(r'a\\\b d"e f"g h') == [r"a\\\b", "de fg", "h"] and split(r"a\\\"b c d") == [r"a\"b", "c", "d"]
    assert split(r'a\\\\"b c" d e') == [r"a\\b c", "d", "e"]
    assert received_on_windows("x 'a b' \"%os%\" c^&d e|f") == ["x", "'a", "b'", "Windows_NT", "c&d", "e"]
    assert received_on_windows("x.bat c^&d") == ["x.bat", "c"]


@pytest.mark.parametrize("launcher", [BATCH, "qgis_process"])
def test_cmd_hands_over_every_parameter_unchanged(launcher):
    hard = random_parameters()
    for parameters in [PARAMETERS, *(hard[start : start + 3] for start in range(0, len(hard), 3))]:
        line = CommandLine((launcher,), True).text(["run", "--"], parameters)
        assert received_on_windows(line) == [launcher, "run", "--", *parameters], line


def test_cmd_gets_one_line_with_quotes_only_where_needed():
    line = CommandLine(("qgis_process",), True).text(["run"], [r"INPUT=C:\data\a.shp", "REFERENCE=a=1;\r\nb=2"])
    assert line == r'qgis_process run INPUT=C:\data\a.shp "REFERENCE=a=1; b=2"'


def test_powershell_gets_the_line_of_cmd_as_a_literal_with_every_kind_of_quote_doubled():
    line = CommandLine(("qgis_process",), True, True).text(["run"], ["FIELD=l'été’s$x"])
    assert line.startswith("$env:KRIG_RUN = 'qgis_process run ") and "l''été’’s$x" in line


def test_a_posix_shell_hands_over_every_parameter_unchanged():
    echo = (sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))")
    parameters = [*PARAMETERS, "X=two\nlines", *random_parameters()]
    line = CommandLine(echo, False).text(["run"], parameters)
    assert json.loads(subprocess.check_output(["sh"], input=line, text=True)) == ["run", *parameters]


@pytest.mark.parametrize(
    ("platform", "prefix", "program_folder", "launcher"),
    [
        ("win32", "QGIS/apps/qgis-ltr", "QGIS/bin", "QGIS/bin/qgis_process-qgis-ltr.bat"),
        ("win32", "QGIS/apps/qgis", "QGIS/apps/qgis/bin", "QGIS/bin/qgis_process-qgis.bat"),
        ("darwin", "Q.app/Contents/MacOS", "Q.app/Contents/MacOS", "Q.app/Contents/MacOS/bin/qgis_process"),
        ("darwin", "Q.app", "Q.app/Contents/MacOS", "Q.app/Contents/MacOS/qgis_process"),
    ],
)
def test_the_launcher_is_that_of_the_running_installation(tmp_path, platform, prefix, program_folder, launcher):
    installation = platform, tmp_path / prefix, tmp_path / program_folder
    assert CommandLine.of(*installation).launcher == ("qgis_process",)
    (tmp_path / launcher).parent.mkdir(parents=True)
    (tmp_path / launcher).touch()
    assert CommandLine.of(*installation) == CommandLine((str(tmp_path / launcher),), platform == "win32")


@pytest.mark.slow
def test_the_launcher_on_linux_starts_qgis_process(tmp_path, monkeypatch):
    line = CommandLine.here().text(["--version"], [])
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    monkeypatch.setenv("PATH", f"{QgsApplication.prefixPath()}/bin", prepend=":")
    assert "Qt version" in subprocess.check_output(line, shell=True, text=True)
    monkeypatch.setenv("FLATPAK_ID", "org.qgis.qgis")
    assert CommandLine.here().text(["list"], []) == "flatpak run --command=qgis_process org.qgis.qgis list"


def test_a_report_made_on_windows_has_the_command_for_both_shells(tmp_path, monkeypatch):
    monkeypatch.setattr(CommandLine, "here", lambda: CommandLine((BATCH,), True))
    report = tmp_path / "R&D %OS%.html"
    run("semivariogram", INPUT=ATHENS, FIELD="price_m2", OUTPUT_REPORT=report)
    page = report.read_text(encoding="utf-8")
    for_cmd, for_powershell = map(html.unescape, re.findall("<pre>(.*?)</pre>", page, re.DOTALL))
    assert for_powershell == f"$env:KRIG_RUN = '{for_cmd}'; cmd /c '%KRIG_RUN%'" and "PowerShell" in page
    words = received_on_windows(for_cmd)
    assert words[:4] == [BATCH, "run", "krig:semivariogram", "--"] and "Command Prompt" in page
    assert {f"INPUT={ATHENS}", "FIELD=price_m2", f"OUTPUT_REPORT={report}"} <= set(words)
