"""The README and the docs lead somewhere, and their command lines are ones that govem takes."""

import re
import shlex
from pathlib import Path

import click
import pytest

from portal.cli.main import govem

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:(?<![\w-])(?<!-[gu] )govem|\./run(?! test)) +([a-z].*)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them of headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Those within the project, as (file, anchor)."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def commands_in(lines):
    return [shlex.split(found[1].split("  ")[0], comments=True) for line in lines if (found := COMMAND.search(line))]


def descend(words):
    """The command that the words begin with, and the rest of them."""
    command = govem
    while isinstance(command, click.Group) and words and re.fullmatch(r"[a-z]\w*", words[0]):
        command, words = command.get_command(None, words[0]), words[1:]
        assert command is not None, "no such command"
    return command, words


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [(path, one) for path, one in links(page) if not path.exists() or (one and one not in anchors(path))]
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    assert set(PAGES[1:]) <= linked


@each_page
def test_whole_command_lines_parse(page, monkeypatch):
    monkeypatch.setattr(click.Path, "convert", lambda self, value, *rest: value)  # The files are made up.
    blocks = [code for language, code in FENCED.findall(page.read_text()) if language == "sh"]
    lines = "\n".join(blocks).replace("\\\n", " ").splitlines() + re.findall(r"^    (\S.*)", prose(page), re.MULTILINE)
    for words in commands_in(re.sub(r".*\$\((.*?)\).*", r"\1", line) for line in lines if "->" not in line):
        command, arguments = descend(words)
        command.make_context(shlex.join(words), arguments)


@each_page
def test_commands_in_running_text_have_the_options_that_it_names(page):
    for words in commands_in(re.findall(r"`((?:govem|\./run) [^`]*)`", prose(page).replace("\n", " "))):
        command, arguments = descend(words)
        family = [command, *getattr(command, "commands", {}).values()]
        known = {name for each in family for one in each.params for name in (*one.opts, *one.secondary_opts)}
        ours = arguments[: [*arguments, "--"].index("--")]
        assert {word for word in ours if re.match(r"--?[a-z]", word)} <= known | {"--help"}, words
