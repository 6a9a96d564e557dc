import json
import re
from pathlib import Path

import jsonschema
import pytest

from stream.events.codec import encode
from stream.events.schema import event_schema
from tests.driver import Driver, event

DOCS = Path(__file__).parents[2] / "docs"
SCHEMA = json.loads((DOCS / "events.schema.json").read_text())


def test_the_published_schema_is_that_of_the_models():
    assert event_schema() == SCHEMA, "run `make schema`"


def test_the_manuals_exchange_fits_the_schema_and_is_what_the_auction_does():
    blocks = re.findall(r"```json\n(.*?)```", (DOCS / "events.md").read_text(), re.DOTALL)
    inputs, outputs = (block.splitlines() for block in blocks[:2])
    for line in "".join(blocks).splitlines():
        jsonschema.validate(json.loads(line), SCHEMA)
    made = Driver().send(*(line.encode() for line in inputs))
    assert [json.loads(encode(output)) for output in made] == list(map(json.loads, outputs))


@pytest.mark.parametrize(
    "line",
    [b'{"auction": "spring"}', event("response", agent="a"), event("open", budget="1", agents=0)],
)
def test_the_schema_refuses_what_the_worker_does(line):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(line), SCHEMA)
