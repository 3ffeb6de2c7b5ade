"""The server's settings. Each is read from the environment variable SAYSO_ and its name in capitals."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ByteSize, Field, FilePath, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sayso.errors import SaysoError

MIB = 2**20


class BadSetting(SaysoError):
    code = "bad_setting"


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    if entries := tuple(entry.strip() for entry in value.split(",") if entry.strip()):
        return entries
    raise ValueError("it holds no entry")  # a list of keys that came out empty must not open the server


def _default_model_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"), "sayso", "models")  # noqa: PTH111


Lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]
Bytes = Annotated[ByteSize, Field(gt=0)]  # 1048576 or 1MiB
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Settings(BaseSettings):
    """Limits are for each worker. An empty variable stands for the default."""

    model_config = SettingsConfigDict(env_prefix="SAYSO_", env_ignore_empty=True, frozen=True, protected_namespaces=())

    model_dir: Path = Field(default_factory=_default_model_dir)
    keep_versions: int = Field(default=5, ge=1)

    admin_token: str | None = Field(default=None, repr=False)
    api_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None

    max_streams: int = Field(default=200, ge=0)
    max_message_bytes: Bytes = ByteSize(MIB)
    idle_seconds: Seconds = 300
    max_uploads: int = Field(default=64, ge=0)
    max_upload_bytes: Bytes = ByteSize(200 * MIB)
    max_upload_seconds: Seconds = 7200
    upload_memory_bytes: Bytes = ByteSize(256 * MIB)
    request_timeout_seconds: Seconds = 30
    max_bundle_bytes: Bytes = ByteSize(256 * MIB)

    drain_seconds: float = Field(default=25, ge=0, allow_inf_nan=False)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], Lower] = "info"
    log_format: Annotated[Literal["auto", "json", "text"], Lower] = "auto"

    @field_validator("admin_token")
    @classmethod
    def _trim(cls, token: str | None) -> str | None:
        return (token or "").strip() or None  # a secret made from a file ends in a line break

    @field_validator("model_dir")
    @classmethod
    def _expand(cls, folder: Path) -> Path:
        return Path(os.path.expanduser(folder))  # noqa: PTH111 - unlike Path's, it allows a user with no home

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("SAYSO_TLS_KEY needs SAYSO_TLS_CERT")
        return self


def read_settings() -> Settings:
    """Raises BadSetting, which never shows a value: it may be a secret."""
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        name = f"SAYSO_{str(first['loc'][0]).upper()}" if first["loc"] else "A setting"
        raise BadSetting(f"{name} is not valid ({first['msg']}). Correct it, or unset it for the default.") from None
