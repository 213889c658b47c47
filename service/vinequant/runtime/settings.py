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

    database_url: str = Field(
        "sqlite:///vinequant.db", repr=False, description="An SQLite file, or a URL that begins with `postgresql://`."
    )
    api_keys: Keys = Field([], description="Comma-separated keys that may do everything in the workspace `default`.")
    predict_keys: Keys = Field([], description="Comma-separated keys that may only predict in that workspace.")
    allow_no_keys: bool = Field(False, description="Lets the service listen beyond loopback although it has no keys.")
    root_path: str = Field("", pattern=r"^[A-Za-z0-9._~/-]*$", description="The prefix under which a proxy serves it.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="With `warning`, the log has no line for each request."
    )

    fit_threads: PositiveInt = Field(
        default_factory=cgroups.default_threads,
        description="The threads of each fit, by default the cores up to 8. They don't change the model.",
    )
    fit_timeout_seconds: PositiveFloat = Field(3600, description="A fit or a part of a job that takes longer fails.")
    fit_memory_bytes: PositiveInt = Field(8192 * MIB, description="A fit or a part of a job that needs more fails.")
    lease_seconds: float = Field(15, ge=1, description="A worker that is silent for so long loses its work to another.")
    drain_seconds: PositiveInt = Field(25, description="The time that requests get to finish after SIGTERM.")
    job_result_seconds: PositiveFloat = Field(86_400, description="A job is deleted so long after it has ended.")
    webhook_hosts: Annotated[list[str], NoDecode] = Field(
        [], description="Comma-separated hosts that webhooks may call, each with its port: `hooks.internal:8443`."
    )
    cache_bytes: PositiveInt = Field(512 * MIB, description="The memory for loaded models in each API process.")

    max_header_bytes: int = Field(64 * 1024, ge=1024, description="A larger URL with its headers gets 431.")
    max_body_bytes: PositiveInt = Field(512 * MIB, description="A larger body gets 413.")
    max_unpacked_bytes: PositiveInt = Field(
        1024 * MIB, description="A gzipped body, workbook, Parquet file or artifact that unpacks to more gets 413."
    )
    max_rows: PositiveInt = Field(5_000_000, description="A table with more rows gets 413.")
    max_columns: PositiveInt = Field(20_000, description="A table with more columns gets 413.")
    max_cells: PositiveInt = Field(50_000_000, description="A table or a forecast with more cells gets 413.")
    max_json_depth: int = Field(32, ge=4, le=200, description="JSON that is nested more deeply gets 413.")
    max_json_values: PositiveInt = Field(
        10_000_000, description="JSON with more values gets 413. A table's rows don't count, if they are all alike."
    )
    max_answer_values: PositiveInt = Field(
        20_000_000, description="A request for more numbers gets 413. A job may ask for ten times as many."
    )
    max_queued_fits: PositiveInt = Field(1000, description="While so many fits and jobs wait, another gets 429.")
    max_workspace_queued_fits: PositiveInt | None = Field(None, description="The same limit for each workspace.")
    max_workspace_bytes: PositiveInt | None = Field(
        None, description="A request that would make a workspace's models, tables and jobs larger gets 413."
    )
    max_heavy_requests: PositiveInt = Field(
        8, description="While an API process works on so many heavy requests, another gets 429."
    )
    max_wait_seconds: PositiveInt = Field(300, description="`Prefer: wait` holds an answer for no longer than this.")
    max_pause_seconds: PositiveFloat = Field(
        30,
        description="Headers or a heavy upload that stall for so long get 408, and any other body after twice as long. "
        "A client that reads nothing of its answer for so long is cut off.",
    )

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
