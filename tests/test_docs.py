import re
import shlex
from pathlib import Path

import pytest

from fdsic.cli.program import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINK = re.compile(r"\]\((?!https:)([^)#]*)#?([^)]*)\)")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in LINK.findall(page.read_text()):
        target = page.parent / (name or page.name)
        assert target.is_file() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert {ROOT / name for name, _ in LINK.findall(PAGES[0].read_text())} >= set(PAGES[1:])


def test_every_example_command_parses():
    blocks = [block for page in PAGES for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)]
    commands = [shlex.split(line, comments=True) for line in re.findall(r"^fdsic (.*)", "".join(blocks), re.MULTILINE)]
    assert len(commands) > 10
    for words in commands:
        assert build_parser().parse_args(words).command.__name__ == words[0]
