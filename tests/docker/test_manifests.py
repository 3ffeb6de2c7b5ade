"""The figures in the deployment files agree with each other and with the server's settings."""

from pathlib import Path

import yaml

from sayso.engine.load import _MOST_CORE_SHARE
from sayso.sessions.worker import Worker
from sayso.settings import Settings

ROOT = Path(__file__).parents[2]


def first_document(name):
    return next(yaml.safe_load_all((ROOT / "docker" / name).read_text()))


def test_a_pod_is_added_well_before_calls_are_refused():
    [container] = first_document("kubernetes/deployment.yaml")["spec"]["template"]["spec"]["containers"]
    [cpu] = first_document("kubernetes/scaling.yaml")["spec"]["metrics"]
    cores = float(container["resources"]["requests"]["cpu"]) * cpu["resource"]["target"]["averageUtilization"] / 100
    load = first_document("kubernetes/scaling-by-load.yaml")["spec"]["metrics"][0]["pods"]
    assert load["metric"]["name"] == "sayso_load"
    target = int(load["target"]["averageValue"].removesuffix("m")) / 1000
    assert max(cores / _MOST_CORE_SHARE, target) * 1.1 < 0.8  # the autoscaler tolerates 10%, and the alert is at 0.8


def test_compose_passes_its_env_file_to_every_replica():
    services = first_document("compose.yaml")["services"]
    for replica in (services["sayso-1"], services["sayso-2"]):
        assert [file["path"] for file in replica["env_file"]] == [".env"]
        named = {name.removeprefix("SAYSO_").lower() for name in replica["environment"] if name.startswith("SAYSO_")}
        assert (
            {"twilio_auth_token", "twilio_url", "webhook_url", "webhook_secret"} <= named <= set(Settings.model_fields)
        )


def test_a_volume_that_cannot_be_written_is_named_at_start(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("sayso.sessions.worker.shipped_bundles", dict)
    Worker(Settings(model_dir=tmp_path / "not" / "yet", admin_token="x"))
    assert not caplog.messages
    (tmp_path / "file").touch(0o400)  # which even root cannot use as a directory
    Worker(Settings(model_dir=tmp_path / "file" / "models", admin_token="x"))
    assert caplog.messages == ["model directory unwritable"]


def test_the_compose_file_for_mrcp_gives_settings_that_the_server_takes(monkeypatch):
    for name, value in first_document("compose.mrcp.yaml")["services"]["sayso"]["environment"].items():
        assert name.removeprefix("SAYSO_").lower() in Settings.model_fields
        monkeypatch.setenv(name, value.partition(":-")[2].rstrip("}") if value.startswith("$") else value)
    settings = Settings()
    assert (settings.mrcp_host, settings.mrcp_sip_port, settings.mrcp_rtp_ports) == ("127.0.0.1", 8060, (20000, 23999))
    assert all(network.is_loopback for network in settings.mrcp_allowed_networks)


def test_capture_has_a_volume_and_is_off_until_the_operator_lists_tags():
    replica = first_document("compose.yaml")["services"]["sayso-1"]
    assert "capture:/capture" in replica["volumes"]
    assert replica["environment"]["SAYSO_CAPTURE_TAGS"] == "${SAYSO_CAPTURE_TAGS:-}"
    pod = first_document("kubernetes/capture.yaml")["spec"]["template"]["spec"]
    [container], [volume] = pod["containers"], pod["volumes"]
    assert container["env"] == [{"name": "SAYSO_CAPTURE_DIR", "value": container["volumeMounts"][0]["mountPath"]}]
    claim = first_document("kubernetes/capture-volume.yaml")
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
