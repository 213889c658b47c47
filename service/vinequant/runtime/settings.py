"""Settings, each from the environment variable VINEQUANT_<NAME>."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from vinequant.runtime import cgroups
from vinequant_store.database import parse_url

Keys = Annotated[list[SecretStr], NoDecode]
MIB = 1 << 20
# In a container with a memory limit, these default to no more than such a share of it.
MEMORY_SHARES = {"fit_memory_bytes": 3 / 4, "cache_bytes": 1 / 8, "max_body_bytes": 1 / 4, "max_unpacked_bytes": 1 / 2}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="VINEQUANT_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: str = Field("sqlite:///vinequant.db", repr=False)
    api_keys: Keys = []
    predict_keys: Keys = []
    allow_no_keys: bool = False
    root_path: str = Field("", pattern=r"^[A-Za-z0-9._~/-]*$")
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    fit_threads: PositiveInt = Field(default_factory=cgroups.default_threads)
    fit_timeout_seconds: PositiveFloat = 3600
    fit_memory_bytes: PositiveInt = 8192 * MIB
    lease_seconds: float = Field(15, ge=1)
    drain_seconds: PositiveInt = 25
    job_result_seconds: PositiveFloat = 86_400
    webhook_hosts: Annotated[list[str], NoDecode] = []
    cache_bytes: PositiveInt = 512 * MIB

    max_header_bytes: int = Field(64 * 1024, ge=1024)
    max_body_bytes: PositiveInt = 512 * MIB
    max_unpacked_bytes: PositiveInt = 1024 * MIB
    max_rows: PositiveInt = 5_000_000
    max_columns: PositiveInt = 20_000
    max_cells: PositiveInt = 50_000_000
    max_json_depth: int = Field(32, ge=4, le=200)
    max_json_values: PositiveInt = 10_000_000
    max_answer_values: PositiveInt = 20_000_000
    max_queued_fits: PositiveInt = 1000
    max_workspace_queued_fits: PositiveInt | None = None
    max_workspace_bytes: PositiveInt | None = None
    max_heavy_requests: PositiveInt = 8
    max_wait_seconds: PositiveInt = 300
    max_pause_seconds: PositiveFloat = 30

    @field_validator("database_url")
    @classmethod
    def _usable_url(cls, value: str) -> str:
        return parse_url(value).render_as_string(hide_password=False)

    @field_validator("api_keys", "predict_keys", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return [key.strip() for key in value.split(",") if key.strip()] if isinstance(value, str) else value

    @field_validator("webhook_hosts")
    @classmethod
    def _with_ports(cls, hosts: list[str]) -> list[str]:
        if not all(re.fullmatch(r"([a-z0-9._-]+|\[[0-9a-f:.]+\]):[1-9][0-9]{0,4}", own, re.I) for own in hosts):
            raise ValueError("must list hosts with their ports, such as hooks.internal:8443")
        return [own.lower() for own in hosts]

    @field_validator("root_path")
    @classmethod
    def _one_leading_slash(cls, value: str) -> str:
        return f"/{value.strip('/')}".rstrip("/")

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, value: str) -> str:
        return value.lower()

    @model_validator(mode="after")
    def _within_the_container(self) -> Self:
        if limit := cgroups.memory_limit():
            for name in MEMORY_SHARES.keys() - self.model_fields_set:
                setattr(self, name, min(getattr(self, name), int(limit * MEMORY_SHARES[name])))
        return self

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.predict_keys)

    @property
    def table_limits(self) -> dict[str, int]:
        names = ("rows", "columns", "cells", "unpacked_bytes", "json_depth", "json_values")
        return {name: getattr(self, f"max_{name}") for name in names}
