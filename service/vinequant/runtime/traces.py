"""OpenTelemetry traces, where the standard variables ask for them. Otherwise nothing of the library is loaded."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.metadata import entry_points, version
from typing import TYPE_CHECKING, Any

from vinequant.runtime import logs

if TYPE_CHECKING:
    from opentelemetry.sdk.trace import TracerProvider

FLUSH_MILLISECONDS = 3000
PROTOCOLS = {"http/protobuf": "otlp_proto_http", "grpc": "otlp_proto_grpc"}


def _of_traces(name: str) -> str | None:
    return os.environ.get(f"OTEL_EXPORTER_OTLP_TRACES_{name}") or os.environ.get(f"OTEL_EXPORTER_OTLP_{name}")


def _exporters() -> list[str]:
    """Their entry points' names."""
    named = os.environ.get("OTEL_TRACES_EXPORTER") or ("otlp" if _of_traces("ENDPOINT") else "none")
    protocol = _of_traces("PROTOCOL") or "http/protobuf"
    names = [name for name in named.lower().replace(",", " ").split() if name != "none"]
    is_off = os.environ.get("OTEL_SDK_DISABLED", "").lower() == "true"
    return [] if is_off else [PROTOCOLS.get(protocol, protocol) if name == "otlp" else name for name in names]


class Traces:
    def __init__(self, provider: "TracerProvider") -> None:
        self._provider, self._tracer = provider, provider.get_tracer("vinequant")

    @classmethod
    def from_environment(cls) -> "Traces | None":
        if not (names := _exporters()):
            return None
        known = entry_points(group="opentelemetry_traces_exporter")
        if lacking := sorted(set(names) - known.names):
            logs.event("traces are off: install vinequant[otel], or the exporter", logging.WARNING, exporters=lacking)
            return None
        from opentelemetry.sdk.resources import Resource
        from opentelemetry.sdk.trace import TracerProvider
        from opentelemetry.sdk.trace.export import BatchSpanProcessor

        resource = Resource.create({"service.version": version("vinequant")})
        if str(resource.attributes["service.name"]).startswith("unknown_service"):
            resource = resource.merge(Resource({"service.name": "vinequant"}))
        provider = TracerProvider(resource=resource)
        for name in names:
            provider.add_span_processor(BatchSpanProcessor(known[name].load()()))
        return cls(provider)

    @contextmanager
    def span(self, name: str, kind: str, headers: Mapping[str, str] | None = None) -> Iterator["Span"]:
        """It continues the trace that the `headers` name, or else the present one."""
        from opentelemetry import propagate, trace

        parent = None if headers is None else propagate.extract(headers)
        # An exception's message may quote a user's data.
        quiet: dict[str, Any] = {"record_exception": False, "set_status_on_exception": False}
        with (
            self._tracer.start_as_current_span(name, parent, trace.SpanKind[kind], **quiet) as own,
            ExitStack() as stage,
        ):
            token = logs.TRACE_ID.set(trace.format_trace_id(own.get_span_context().trace_id))
            try:
                yield Span(self, own, stage)
            finally:
                stage.close()
                logs.TRACE_ID.reset(token)

    def flush(self) -> None:
        self._provider.force_flush(FLUSH_MILLISECONDS)


class Span:
    def __init__(self, traces: Traces, own: Any, stage: ExitStack) -> None:
        self._traces, self._own, self._open_stage, self._stage = traces, own, stage, ""

    @property
    def traceparent(self) -> str:
        context = self._own.get_span_context()
        return f"00-{context.trace_id:032x}-{context.span_id:016x}-{context.trace_flags:02x}"

    def enter_stage(self, stage: str) -> None:
        """Each stage is a span within this one, which lasts until the next."""
        if stage != self._stage:
            self._open_stage.close()
            self._open_stage.enter_context(self._traces.span(stage, "INTERNAL"))
            self._stage = stage

    def describe(self, attributes: Mapping[str, Any], name: str | None = None, has_failed: bool = False) -> None:
        from opentelemetry.trace import StatusCode

        self._own.set_attributes({key: value for key, value in attributes.items() if value is not None})
        self._own.update_name(name) if name else None
        self._own.set_status(StatusCode.ERROR) if has_failed else None
