import re
import runpy
import shlex
from importlib.metadata import version
from pathlib import Path

import pytest

from fdsic.cli.program import build_parser

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
INDEX = ROOT / "docs/README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
LINK = re.compile(r"\]\((?!https:)([^)#]*)#?([^)]*)\)")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for name, anchor in LINK.findall(page.read_text()):
        target = page.parent / (name or page.name)
        assert target.is_file() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def linked_from(page):
    return {(page.parent / name).resolve() for name, _ in LINK.findall(page.read_text())}


def test_the_readme_leads_to_the_index_and_the_index_to_every_page():
    assert INDEX in linked_from(README)
    assert set(PAGES) - linked_from(INDEX) <= {README, INDEX}


def test_every_example_command_parses():
    blocks = [block for page in PAGES for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)]
    commands = [shlex.split(line, comments=True) for line in re.findall(r"^fdsic (.*)", "".join(blocks), re.MULTILINE)]
    assert len(commands) > 10
    for words in commands:
        assert build_parser().parse_args(words).command.__name__ == words[0]


def test_the_changelog_opens_with_this_version():
    assert re.findall(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text())[0] == version("fdsic")


def test_no_table_of_the_benchmarks_is_empty():
    assert [page.name for page in PAGES if re.search(r"(<!-- bench:\S+ -->)\s*\1", page.read_text())] == []


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, cli, capsys):
    """Floats differ a little from one processor to the next, and a word length may with them."""
    monkeypatch.chdir(tmp_path)
    steps = re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ |```).*\n)*)", (ROOT / "docs/guides/tutorial.md").read_text())
    assert len(steps) == 8
    for command, shown in steps:
        program, *arguments = shlex.split(command)
        if program == "python":
            runpy.run_path(str(ROOT / arguments[0].removeprefix("../../")))
            printed = capsys.readouterr().out
        else:
            status, printed, errors = cli(*arguments)
            assert status == 0 and "warning" not in errors, command
        assert re.sub(r"[-+]?\d+", "0", printed).split() == re.sub(r"[-+]?\d+", "0", shown).split()
        got, expected = (list(map(float, re.findall(r"\d+\.\d+", text))) for text in (printed, shown))
        assert got == pytest.approx(expected, abs=0.2), command
