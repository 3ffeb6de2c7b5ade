"""The server's settings. Each is read from the environment variable SAYSO_ and its name in capitals."""

import base64
import os
import re
from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    AnyHttpUrl,
    BeforeValidator,
    ByteSize,
    Field,
    FilePath,
    IPvAnyAddress,
    IPvAnyNetwork,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sayso.errors import SaysoError
from sayso.tags import MOST_TAGS, TAG, TAG_FORM

MIB = 2**20
_LOOPBACK = (ip_network("127.0.0.0/8"), ip_network("::1"))


class BadSetting(SaysoError):
    code = "bad_setting"


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    if entries := tuple(entry.strip() for entry in value.split(",") if entry.strip()):
        return entries
    raise ValueError("it holds no entry")  # a list of keys that came out empty must not open the server


def _port_range(value: object) -> object:
    if not isinstance(value, str):
        return value
    found = re.fullmatch(r"([0-9]{1,5}) *- *([0-9]{1,5})", value.strip())
    if not found or not 0 < int(found[1]) < int(found[2]) <= 65535:
        raise ValueError("it must be a range of ports, such as 20000-23999")
    return int(found[1]), int(found[2])


def _stream_url(url: str | None) -> str | None:
    parts = urlsplit((url or "").strip())
    if url and (parts.scheme != "wss" or not parts.hostname or parts.port == 0 or parts.query):
        raise ValueError("it must be the Stream's url, with no query, such as wss://asr.example.org/twilio")
    return url and url.strip()


def _signing_key(value: str | bytes) -> bytes:
    try:
        key = base64.b64decode(value.strip().removeprefix("whsec_"), validate=True) if isinstance(value, str) else value
    except ValueError:
        key = b""
    if value and len(key) < 24:
        raise ValueError("it must be 24 bytes or more in base64, as from `openssl rand -base64 32`")
    return key


def _tags(tags: tuple[str, ...]) -> tuple[str, ...]:
    if not all(map(TAG.fullmatch, tags)):
        raise ValueError(f"each tag must be {TAG_FORM}")
    return tags


def _default_model_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "sayso", "models")  # noqa: PTH111


Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]
Bytes = Annotated[ByteSize, Field(gt=0)]  # 1048576 or 1MiB
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Port = Annotated[int, Field(ge=0, le=65535)]  # 0 takes a free one, which the log names


class Settings(BaseSettings):
    """Limits are for each worker, unless noted. An empty variable stands for the default."""

    model_config = SettingsConfigDict(env_prefix="SAYSO_", env_ignore_empty=True, frozen=True, protected_namespaces=())

    model_dir: Path = Field(default_factory=_default_model_dir)
    keep_versions: int = Field(default=5, ge=1)

    admin_token: str | None = Field(default=None, repr=False)
    api_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None

    twilio_auth_token: str | None = Field(default=None, repr=False)
    twilio_url: Annotated[str | None, AfterValidator(_stream_url)] = None
    webhook_url: AnyHttpUrl | None = Field(default=None, repr=False)
    webhook_secret: Annotated[bytes, BeforeValidator(_signing_key)] = Field(default=b"", repr=False)

    audiosocket_port: Port | None = None
    mrcp_sip_port: Port | None = None
    mrcp_tls_port: Port | None = None  # for SIP over TLS
    mrcp_host: str = "127.0.0.1"
    mrcp_advertised_address: IPvAnyAddress | None = None
    mrcp_control_port: Port = 0
    mrcp_rtp_ports: Annotated[tuple[int, int], NoDecode, BeforeValidator(_port_range)] = (20_000, 23_999)
    mrcp_allowed_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_split)] = _LOOPBACK
    mrcp_grammar_hosts: CommaSeparated = ()

    max_streams: int = Field(default=1000, ge=0)  # it bounds memory; the measured load is the usual limit
    max_message_bytes: Bytes = ByteSize(8 * MIB)
    idle_seconds: Seconds = 300
    max_uploads: int = Field(default=64, ge=0)
    max_upload_bytes: Bytes = ByteSize(200 * MIB)
    max_upload_seconds: Seconds = 7200
    upload_memory_bytes: Bytes = ByteSize(256 * MIB)
    grammar_memory_bytes: Bytes = ByteSize(192 * MIB)
    request_timeout_seconds: Seconds = 30
    max_bundle_bytes: Bytes = ByteSize(256 * MIB)

    max_tags: int = Field(default=100, ge=0, le=MOST_TAGS)  # among all the workers
    capture_dir: Path | None = None
    capture_tags: Annotated[CommaSeparated, AfterValidator(_tags)] = ()
    capture_max_bytes: Bytes = ByteSize(1024 * MIB)  # of the directory, whoever shares it
    capture_max_hours: float = Field(default=168, gt=0, allow_inf_nan=False)

    drain_seconds: float = Field(default=20, ge=0, allow_inf_nan=False)  # ends inside the usual 30 s of grace
    hang_seconds: Annotated[Seconds, Field(ge=1)] = 20
    log_level: Annotated[Literal["debug", "info", "warning", "error"], Lower] = "info"
    log_format: Annotated[Literal["auto", "json", "text"], Lower] = "auto"

    @field_validator("admin_token", "twilio_auth_token")
    @classmethod
    def _trim(cls, token: str | None) -> str | None:
        return (token or "").strip() or None  # a secret made from a file ends in a line break

    @field_validator("model_dir", "capture_dir")
    @classmethod
    def _expand(cls, folder: Path | None) -> Path | None:
        return folder and Path(os.path.expanduser(folder))  # noqa: PTH111 - unlike Path's, it allows a user with no home

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("SAYSO_TLS_KEY needs SAYSO_TLS_CERT")
        if self.mrcp_tls_port is not None and not self.tls_cert:
            raise ValueError("SAYSO_MRCP_TLS_PORT needs SAYSO_TLS_CERT")
        if bool(self.twilio_auth_token) != bool(self.twilio_url):
            raise ValueError("SAYSO_TWILIO_AUTH_TOKEN and SAYSO_TWILIO_URL need each other")
        if self.webhook_url and not self.webhook_secret:
            raise ValueError("SAYSO_WEBHOOK_URL needs SAYSO_WEBHOOK_SECRET, as from `openssl rand -base64 32`")
        return self


def read_settings() -> Settings:
    """Raises BadSetting, which never shows a value: it may be a secret."""
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = f"SAYSO_{str(first['loc'][0]).upper()}" if first["loc"] else "A setting"
        raise BadSetting(f"{name} is not valid ({first['msg']}). Correct it, or unset it for the default.") from None
