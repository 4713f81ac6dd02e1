"""The manual's examples run as written, and its links lead somewhere."""

import re
import subprocess

import pytest

from krig.core.covariance.model_file import parse_model
from krig_tests.arrays import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    # Those start this very suite, or need data that the project doesn't hold.
    return [block for block in blocks if not block.startswith("make ")]


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if examples(page, language)], ids=lambda page: page.name
    )


@pytest.mark.slow
@pages_with("sh")
def test_the_commands_run(page, tmp_path):
    for folder in ("scripts", "resources", "tests"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    script = "".join(examples(page, "sh"))
    result = subprocess.run(["bash", "-e", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all((tmp_path / output).stat().st_size for output in re.findall(r"OUTPUT\w*=(\S+)", script))


@pytest.mark.slow
@pages_with("python")
def test_the_python_examples_run(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("".join(examples(page, "python")), {})
    printed = capsys.readouterr().out
    assert printed and not re.search(r"\bnan\b", printed)


@pages_with("json")
def test_the_model_files_open(page):
    assert all(parse_model(block.encode()).spatial for block in examples(page, "json"))


def test_every_link_leads_to_a_file_or_a_heading():
    links = [
        (page, *link) for page in PAGES for link in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    ]
    broken = []
    for page, file, anchor in links:
        target = page.parent / file if file else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor and target.exists() else []
        )
        anchors = ["", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)]
        if not target.exists() or anchor not in anchors:
            broken.append(f"{page.name}: {file}#{anchor}")
    assert len(links) > 20 and not broken
