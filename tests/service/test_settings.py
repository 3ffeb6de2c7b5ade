import os
import re
from pathlib import Path

import pytest

from sayso.settings import BadSetting, Settings, read_settings


@pytest.fixture
def read(monkeypatch):
    def read(**variables):
        monkeypatch.setattr(os, "environ", {f"SAYSO_{name.upper()}": value for name, value in variables.items()})
        return read_settings()

    return read


def test_values_are_read_as_people_write_them(read):
    settings = read(
        api_keys=" one, two,\n", admin_token="token\n", max_upload_bytes="2MiB", max_streams="", log_level="DEBUG"
    )
    assert (settings.api_keys, settings.admin_token) == (("one", "two"), "token")
    assert (settings.max_upload_bytes, settings.max_streams, settings.log_level) == (2**21, 1000, "debug")
    assert "token" not in repr(settings)


def test_what_kubernetes_sets_for_a_service_named_sayso_is_ignored(read):
    assert read(port="tcp://10.0.0.1:8000", service_host="10.0.0.1") == read()


@pytest.mark.parametrize(
    ("name", "value"), [("max_streams", "many"), ("api_keys", " , "), ("idle_seconds", "nan"), ("tls_cert", "/no/such")]
)
def test_a_bad_value_is_named_and_not_shown(read, name, value):
    with pytest.raises(BadSetting, match=f"SAYSO_{name.upper()} ") as refused:
        read(**{name: value})
    assert value not in str(refused.value)


def test_every_setting_is_documented():
    manual = "".join(path.read_text() for path in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    assert {f"SAYSO_{name.upper()}" for name in Settings.model_fields} <= set(re.findall(r"SAYSO_\w+", manual))
