"""Each command has an example in its help, and a place in the manual with all its options."""

import re

import click
import pytest

from tests.support.project import ROOT
from tlmau.cli import tlmau

MANUAL = (ROOT / "docs/reference/command-line.md").read_text()


def commands(command, path):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


COMMANDS = dict(commands(tlmau, "tlmau"))


def options_of(command):
    return {name for one in command.params for name in one.opts if name.startswith("--")}


@pytest.mark.parametrize("path", COMMANDS)
def test_the_help_has_an_example_of_the_command(shell, path):
    shown = shell(f"{path.removeprefix('tlmau')} --help").stdout
    example = re.search(rf"Example: .*({path}\b.*)", shown)[1]
    meant = max((known for known in COMMANDS if example.startswith(known)), key=len)
    assert set(re.findall(r"--[a-z-]+", example)) <= options_of(COMMANDS[meant])


def test_the_manual_names_each_command_and_each_option():
    wanted = {f"`{path}" for path in COMMANDS}.union(*map(options_of, COMMANDS.values()))
    assert {words for words in wanted if not re.search(rf"{words}(?![\w-])", MANUAL)} == set()


def test_a_wrong_command_points_to_the_help_and_none_shows_it(shell):
    assert shell.error("sned", exit_code=2).endswith("(see `tlmau --help`)")
    assert "Commands:" in shell("", exit_code=2).stderr
