"""The examples in the README and the API page, run as they are written."""

import re
import shlex
from pathlib import Path

import pytest

from tests.services import descent

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()
COMMANDS = [
    command.partition(" #")[0].strip()
    for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    for command in block.splitlines()
    if command.startswith("descent ")
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "command", [pytest.param(c, marks=[pytest.mark.long] * ("replay" in c)) for c in COMMANDS]
)
def test_a_readme_command_prints_a_result(command, folder, request):
    if "replay" in command:
        request.getfixturevalue("local_kafka")
    assert "OPT" in descent(None, *shlex.split(command)[1:]).stdout


def test_the_readmes_sample_is_real_output(folder):
    command, sample = re.search(r"```console\n\$ (.*?)\n(.*?)```", README, re.DOTALL).groups()
    assert descent(None, *shlex.split(command)[1:]).stdout.startswith(sample)


def test_the_api_example_runs(folder):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["result"].status == "complete"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name
)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
