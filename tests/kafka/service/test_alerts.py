"""The alert rules, checked by Prometheus's own tool."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import pytest
from prometheus_client import generate_latest

from stream.kafka.service.metrics import REGISTRY

RULES = Path(__file__).parents[3] / "examples/prometheus/alerts.yml"
CASES = Path(__file__).with_name("alert_cases.yml")


@pytest.mark.parametrize(("action", "file"), [("check", RULES), ("test", CASES)])
def test_promtool_passes_the_rules(action, file):
    if not shutil.which("promtool"):
        warnings.warn("THE ALERT RULES WERE NOT CHECKED: install promtool", stacklevel=1)
        pytest.skip("NO PROMTOOL")
    done = subprocess.run(["promtool", action, "rules", file], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_use_only_metrics_that_are_served():
    served = re.findall(r"# TYPE (\w+)", generate_latest(REGISTRY).decode())
    used = set(re.findall(r"descent_\w+", RULES.read_text()))
    assert used and used <= set(served)
