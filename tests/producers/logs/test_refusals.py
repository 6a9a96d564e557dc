import gzip
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from producers.logs import read_log
from producers.logs.formats import decoding, files, workbooks
from stream import limits
from stream.errors import InputError
from stream.events.inputs import Arrival

WIDE = "|".join(f"{number:0250}" for number in range(4000))
LONG = "|".join(map(str, range(limits.LIST_LENGTH + 1)))
BAD_FILES = [
    ("", "the log file is empty"),
    ("agent,cost\n", "the log has no agents"),
    ("agent,cost\na,\n", "the log has no agents; 1 row left out for a blank cost"),
    ("agent,amount\na,1\n", "line 1: there is no column 'cost' among 'agent', 'amount'; name it"),
    ("id,price,bid\na,1,2\n", "'price' and 'bid' could each be the cost; choose with --cost-col"),
    ("agent,cost\na,1\n\na,2\n", "line 4, column 'agent': the id 'a' is repeated from line 2"),
    ('agent,cost\n"a\nb",1\n,2\n', "line 4, column 'agent': the id is blank"),
    ("agent,cost\na,1,200\n", "line 2: 3 cells under a header of 2"),
    ("agent,cost,covers\na,1,x\nb,1,200,\n", "line 3: 4 cells under a header of 3"),
    ('agent,cost\n"a,1\nb,2\n', "line 2: a double quote is left open"),
    ("cost,value\n1,-2\n", "line 2, column 'value': '-2' is negative"),
    ("cost,value\n1,\n", "no agents; 1 row left out for a blank value (line 2)"),
    ("cost,value\n1,1e400\n", "column 'value': '1e400' is above the limit"),
    ("cost,value\n1,\x1b[2J\n", "'\\x1b[2J' is not a number"),
    ("cost,links\n1,b:nan\n", "for 'b', 'nan' is not a finite number"),
    ("cost,links\n1,b:-1\n", "for 'b', '-1' is negative"),
    ("cost,links\n1,b:1|b:2\n", "'b' is listed twice"),
    ("cost,covers\n1,a:1\n1,a:2\n", "line 3, column 'covers': 'a' weighs 2 here but 1 earlier"),
    (f"agent,cost\n{'a' * 257},1\n", "above the limit of 256 characters"),
    (f"cost,covers\n1,{LONG}\n", "50,001 entries are above the limit"),
    (f"cost,covers\n1,{WIDE}\n", "bytes an agent"),
    ('{"cost": 1}\n{"cost": }\n', "line 2: invalid JSON"),
    ('[\n{"cost": 1},\n{"cost": true}\n]', "line 3, column 'cost': 'True' is not a number"),
    ('[{"cost": 1}', "expected , or ]"),
    ('[{"cost": 1}][{"cost": 2}]', "more text after the array"),
    ('{"cost": 1}\n[1]\n', "line 2: expected a JSON object"),
    ('{"cost": 1, "cost": 2}', "the key 'cost' is given twice"),
    ('{"cost": NaN}', "not a finite number"),
    ('{"cost": 1e99999999999999999999}', "too large"),
    ('{"cost": 1, "agent": "\\ud800"}', "not valid Unicode"),
    ('{"cost": 1, "covers": [["a"]]}', "is not an id"),
    ('{"cost": ' + "[" * 100_000, "nested too deeply"),
    ("agent,cost\né,1\n".encode() + b"\xe9,2\n", "line 3: the text is not UTF-8"),
    (gzip.compress(b"cost\n1\n")[:-5], "the gzip data is damaged or cut short"),
    (b"PK\x03\x04 and no more", "not a readable xlsx workbook"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "an xls or password-protected workbook"),
]
PLACED = "cost,lat,lon\n1,0,0\n"
BAD_OPTIONS = [
    (None, {}, "name a log"),
    (PLACED, {"valuation": "cover"}, "unknown valuation 'cover'"),
    (PLACED, {"valuation": "coverage"}, "no column 'covers'"),
    (PLACED, {"valuation": "facility"}, "needs --radius"),
    (PLACED, {"radius": float("nan")}, "--radius must be above 0"),
    (PLACED, {"radius": 1, "valuation": "cut"}, "--radius is for the facility valuation"),
    (PLACED, {"radius": 1, "targets": "x,y\n1,2\n"}, "file1, line 1: there is no column 'lat'"),
    ("cost,lat,lon\n1,91,0\n", {"radius": 1}, "column 'lat': '91' is not between -90 and 90"),
    (PLACED, {"value_column": "stars"}, "no column 'stars'"),
    (PLACED, {"costs": "uniform:1:2"}, "--costs draws costs for --edges"),
    (PLACED, {"encoding": "rot13"}, "not a known text encoding"),
    (PLACED, {"delimiter": "ab"}, "--delimiter is one character"),
    ("cost,covers\n1,a:2\n", {"weights": "item,weight\na,3\n"}, "3 here but 2 in the log"),
    ("cost,covers\n1,a\n", {"weights": "item,weight\na,3\na,4\n"}, "but 3 on an earlier line"),
]


@pytest.mark.parametrize(("content", "cause"), BAD_FILES, ids=[cause for _, cause in BAD_FILES])
def test_a_bad_file_is_named_with_the_cause(refusal, content, cause):
    message = refusal(content)
    assert "file1" in message and cause in message


@pytest.mark.parametrize(("content", "options", "cause"), BAD_OPTIONS)
def test_options_that_do_not_fit_are_refused(refusal, content, options, cause):
    assert cause in refusal(content, **options)


@pytest.mark.parametrize("name", ["missing.csv", "."])
def test_an_unreadable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        read_log(tmp_path / name)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [(files, "FILE_BYTES", "1,000 bytes"), (decoding, "LINES", "1,000 lines")],
)
def test_size_is_refused_before_any_row_is_read(refusal, monkeypatch, pack, module, limit, cause):
    monkeypatch.setattr(module, limit, 1000)
    assert f"above the limit of {cause}" in refusal(pack(b"cost\nbad\n" + b"1\n" * 2000))


def test_an_endless_line_is_refused(refusal):
    bomb = gzip.compress(b"cost\n" + b"1" * (decoding.LINE_LENGTH + 1))
    assert "line 2: the line is above the limit" in refusal(bomb)


def test_too_many_agents_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "AGENTS", 2)
    assert "line 4: more than 2 agents" in refusal("cost\n1\n2\n3\n")


def test_a_workbook_is_measured_before_it_is_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(workbooks, "UNPACKED_BYTES", 1000)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    assert "unpacked, it is above the limit" in refusal(file.getvalue())


def test_a_sheet_with_too_many_cells_is_refused(refusal, monkeypatch, workbook):
    monkeypatch.setattr(workbooks, "SHEET_CELLS", 3)
    assert "the sheet is above the limit" in refusal(workbook(Bids=[["cost"], [1], [2], [3]]))


PIECES = [*"12.,;|:\"'[]{}\n\r\t -$e\0é", "a", "nan", "1,200", "1e99", "Total", '"cost":']
OPENINGS = ["cost,covers\n1,", "agent;cost;links\n", "cost,value\n", '{"cost": 1, "links": ', ""]


@settings(max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(OPENINGS), st.lists(st.sampled_from(PIECES), max_size=14), st.booleans())
def test_any_text_gives_valid_events_or_an_input_error(read, opening, pieces, as_edges):
    content = opening + "".join(pieces)
    agents = []
    with suppress(InputError):
        agents = (read(None, edges=content) if as_edges else read(content)).market.agents
    for agent in agents:
        traits = {"value": agent.value, "covers": agent.covers, "links": agent.links}
        assert Arrival(auction="a", agent=agent.id, **traits).to_agent() == agent
