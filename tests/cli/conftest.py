import json
from typing import NamedTuple

import pytest

from stream.cli.app import run


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def descent(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        code = run([str(argument) for argument in arguments])
        return Ran(code, *capsys.readouterr())

    return command


@pytest.fixture
def four(tmp_path):
    """With a budget of 10, OPT is 13: b and c, who cost 9."""
    path = tmp_path / "four.csv"
    path.write_text("agent,cost,value\na,6,3\nb,4,5\nc,5,8\nd,2,1\n")
    return path


@pytest.fixture
def equals(tmp_path):
    """200 agents who each cost 1 and are worth 1."""
    path = tmp_path / "equals.csv"
    path.write_text("agent,cost,value\n" + "".join(f"a{n},1,1\n" for n in range(200)))
    return path
