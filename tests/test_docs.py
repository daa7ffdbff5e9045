import re
import tomllib
from pathlib import Path

import click
import pytest

from hems.cli.main import main
from hems.config.load import parse_config
from tests.support.config_reference import PAGE, expected_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def test_the_configuration_page_has_every_key_of_the_schema():
    assert PAGE.read_text() == expected_page()
    assert "| None |" not in PAGE.read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_commands_and_flags_exist(page):
    text = page.read_text()
    assert [link for link in re.findall(r"\]\((?!http)([^)#]+)", text) if not (page.parent / link).exists()] == []
    for name, rest in re.findall(
        r"(?:`|^|sudo |bin/)hems ([a-z]+)([^`\n#]*)",
        "\n".join([*re.findall("`hems [^`]*`", text), *blocks(page, "sh")]),
        re.M,
    ):
        command = main.get_command(click.Context(main), name)
        assert set(re.findall(r"--[a-z-]+", rest)) <= {flag for option in command.params for flag in option.opts}


def test_the_tariff_examples_are_valid(tmp_path):
    home = {"site": {"timezone": "UTC"}, "battery": {"capacity_kwh": 8, "max_charge_kw": 4, "max_discharge_kw": 4}}
    assert (
        len([parse_config(home | tomllib.loads(block), tmp_path) for block in blocks(ROOT / "docs/tariffs.md", "toml")])
        >= 2
    )
