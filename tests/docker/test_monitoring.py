"""The alert rules and the dashboard, with real promtool and a real server's metrics."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.servers import running_server

ROOT = Path(__file__).parents[2]
ALERTS, CASES = ROOT / "docker/monitoring/alerts.yaml", Path(__file__).with_name("alerts.test.yaml")
DASHBOARD = json.loads((ROOT / "docker/monitoring/dashboard.json").read_text())
RULES = [rule for group in yaml.safe_load(ALERTS.read_text())["groups"] for rule in group["rules"]]
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
VARIABLES = {"$job": ".*", "$tag": ".*", "$__range": "6h", "$__rate_interval": "1m"}


def promtool(*arguments, text=None):
    if not (shutil.which("promtool") or os.environ.get("CI")):
        pytest.skip("promtool is not installed")
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """By a server that has had no call, since an alert misses the first event of a series that is not there yet."""
    folder = tmp_path_factory.mktemp("monitored")
    with running_server(folder, capture_dir=folder / "captured", capture_tags="menu") as server:
        return httpx.get(server.url + "/metrics").text


def test_every_alert_fires_when_it_should_and_only_then():
    promtool("check", "rules", "--lint-fatal", ALERTS)
    promtool("test", "rules", CASES)
    names = {rule["alert"] for rule in RULES}
    assert set(re.findall(r'alertname="(\w+)"', CASES.read_text())) == names
    assert set(re.findall(r"`(Sayso\w+)`", (ROOT / "docs/tuning.md").read_text())) == names


def test_the_dashboards_queries_parse(tmp_path):
    queries = [re.sub(r"\$\w+", lambda found: VARIABLES[found[0]], query) for query in QUERIES]
    rules = [{"record": f"query:{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert len(rules) > 10
    promtool("check", "rules", tmp_path / "rules.yaml")


def test_every_metric_label_and_value_that_they_name_is_exported(exported):
    samples = [sample for family in text_string_to_metric_families(exported) for sample in family.samples]
    variables = [variable["query"] for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]
    for query in [*QUERIES, *variables, *(rule["expr"] for rule in RULES)]:
        selectors = re.findall(r"(sayso_\w+)(?:\{(.*?)\})?", query)
        grouped = {label for labels in re.findall(r"by \((.*?)\)", query) for label in labels.split(", ")} - {"job"}
        named = {name for name, _ in selectors}
        assert named, query
        assert grouped <= {label for sample in samples if sample.name in named for label in sample.labels}, query
        for name, matchers in selectors:
            series = [sample.labels for sample in samples if sample.name == name]
            assert series, query
            for label, values in re.findall(r'(\w+)(?:=~|!=|=)"([^$"]+)"', matchers):
                assert set(values.split("|")) <= {labels.get(label) for labels in series}, query


def test_promtool_finds_no_fault_in_the_metrics(exported):
    promtool("check", "metrics", text=exported)
