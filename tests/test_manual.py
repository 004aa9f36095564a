"""The manual against the product: its generated pages, its links and its commands."""

import re
import shlex

import pytest
import typer

from daemon.cli import app
from daemon.reference.json_schemas import described_models, json_schemas
from daemon.reference.meanings import PAGES, page_words, words_of
from daemon.reference.pages import anchor, page
from tests.conftest import ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_up_to_date(name):
    assert (ROOT / "docs" / f"{name}.md").read_text("utf-8") == page(name), "run make docs"


def test_every_key_and_field_has_a_meaning():
    unexplained = {
        f"{model.get('title')}.{key}"
        for schema in json_schemas().values()
        for model in (schema, *schema.get("$defs", {}).values())
        for key, field in model.get("properties", {}).items()
        if "description" not in field and "const" not in field
    }
    assert not unexplained


def test_every_meaning_has_its_key_or_field():
    unused = {(id(words), key): key for name in PAGES for words in page_words(name).values() for key in words}
    for model, schema in described_models().items():
        for words in map(words_of, model.__mro__):
            for key in (*schema["properties"], "_heading", "_about", "_after"):
                unused.pop((id(words), key), None)
    assert not list(unused.values())


def test_every_link_leads_somewhere():
    broken = []
    for source in MANUAL:
        for path, place in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text("utf-8")):
            target = source.parent / path if path else source
            headings = (
                re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if place and target.exists() else []
            )
            if not target.exists() or (place and place not in map(anchor, headings)):
                broken.append(f"{source.name}: {path}#{place}")
    assert not broken


def test_every_command_and_option_exists():
    texts = "\n".join(source.read_text("utf-8") for source in MANUAL)
    lines = re.findall(
        r"(?m)^(?:\$ )?flankwatch ([a-z].*)", "\n".join(re.findall(r"(?s)```(?:sh|console)\n(.*?)```", texts))
    )
    lines += re.findall(r"`flankwatch ([a-z][^`]*)`", texts)
    assert len(lines) > 80
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)
        while words and hasattr(command, "commands"):
            assert words[0] in command.commands, line
            command = command.commands[words.pop(0)]
        known = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known, line
