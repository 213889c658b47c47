"""Events, delivered to receivers that the tests start on loopback, and traces."""

import threading

import pytest
import sqlalchemy as sa
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from standardwebhooks import Webhook

from harness.processes import Server, wait_for
from harness.receivers import Receiver
from harness.stores import BLANK, models_in, workspace
from harness.tables import QUICK, csv, linear
from vinequant.jobs.deliveries import Address
from vinequant.jobs.queue import migrate
from vinequant_store import webhooks
from vinequant_store.database import Database
from vinequant_store.errors import Conflict

ROW = {"a": 0, "b": 0, "c": 0}


@pytest.mark.slow
def test_each_event_is_signed_and_a_slow_or_failing_receiver_holds_up_no_other(database):
    released = threading.Event()

    def answer(posted):
        if posted.path == "/slow":
            released.wait(60)
        return {"/moved": 307, "/flaky": 500 if len(receiver.at("/flaky")) < 3 else 200}.get(posted.path, 204)

    with Receiver(answer) as receiver, Server(database=database, webhook_hosts=receiver.host) as server:
        wanted = {"slow": None, "all": None, "flaky": ["alias.moved"], "moved": ["alias.moved"]}
        hooks = {
            name: server.http.post(
                "/webhooks", json={"url": f"http://{receiver.host}/{name}"} | ({"events": own} if own else {})
            ).json()
            for name, own in wanted.items()
        }
        model = server.fit(csv(**linear()), options=QUICK)["id"]
        server.http.put("/aliases/live", json={"model_id": model})
        later = {"Prefer": "respond-async, wait=60"}
        jobs = [
            server.http.post("/models/live/mean", json={"data": [ROW, row]}, headers=later).json()["id"]
            for row in (ROW, {**ROW, "a": "ten"})
        ]
        wait_for(lambda: len(receiver.at("/all")) == 4 and len(receiver.at("/flaky")) == 3)
        events = [Webhook(hooks["all"]["secret"]).verify(own.body, own.headers) for own in receiver.at("/all")]
        assert sorted((own["type"], own["data"]["id"]) for own in events) == [
            ("alias.moved", "live"),
            ("job.failed", jobs[1]),
            ("job.ready", jobs[0]),
            ("model.ready", model),
        ]
        first, second, third = receiver.at("/flaky")
        assert len({(own.headers["webhook-id"], own.body) for own in (first, second, third)}) == 1
        assert third.at - second.at > 2 > 1 < second.at - first.at
        (moved,) = server.http.get(f"/webhooks/{hooks['moved']['id']}").json()["deliveries"]
        assert (moved["status"], moved["outcome"], receiver.at("/elsewhere")) == ("pending", "HTTP 307", [])
        assert "whsec_" not in server.http.get("/webhooks").text + server.log
        assert server.http.delete(f"/webhooks/{hooks['moved']['id']}").status_code == 204
        assert len(server.http.get("/webhooks").json()["items"]) == 3
        released.set()


def test_an_event_outlives_the_process_that_caused_it(sqlite):
    with Receiver(lambda posted: 204 if is_up else 503) as receiver:
        is_up, settings = False, {"database": sqlite, "webhook_hosts": receiver.host}
        with Server(fit_timeout_seconds=0.001, **settings) as server:
            server.http.post("/webhooks", json={"url": f"http://{receiver.host}", "events": ["model.failed"]})
            model = server.submit(csv(**linear())).json()["id"]
            wait_for(
                lambda: (
                    server.http.get("/webhooks").json()["items"][0]["deliveries"]
                    and server.events("event not delivered")
                )
            )
        is_up = True
        with Server("--no-worker", **settings) as server:
            wait_for(lambda: server.http.get("/webhooks").json()["items"][0]["deliveries"][0]["status"] == "delivered")
        assert model.encode() in receiver.posted[-1].body


def test_an_event_is_stored_with_its_cause_or_not_at_all_and_given_up_after_a_day(database):
    migrate(opened := Database(database))
    own, outbox = webhooks.Webhooks(workspace(opened)), webhooks.Outbox(opened)
    own.create("http://127.0.0.1:9/", ["model.ready"])
    with pytest.raises(Conflict):
        models_in(opened).add_ready(BLANK, b"fit", alias="nowhere")
    models_in(opened, "other").add_ready(BLANK, b"fit")
    assert outbox.claim(60, ()) == []
    models_in(opened).add_ready(BLANK, b"fit")
    (delivery,), later = outbox.claim(60, ()), outbox.claim(60, ())
    with opened.engine.begin() as connection:
        connection.execute(sa.text("UPDATE deliveries SET created_at = created_at - 86401"))
    outbox.settle(delivery, False, "HTTP 500")
    assert (later, [(row.status, row.due_at) for row in own.all()[0].deliveries]) == ([], [("failed", None)])
    opened.engine.dispose()


@pytest.mark.parametrize(
    "url",
    [
        "http://hooks.example/",
        "https://hooks.example:8444/",
        "https://hooks.example.other.example:8443/",
        "https://hooks.example:8443@other.example/",
        "https://user@hooks.example:8443/",
        "https://hooks.example:8443\\@other.example/",
        "https://hooks.example:8443/a\r\nHost: other.example",
        "ftp://hooks.example:8443/",
    ],
)
def test_only_a_listed_host_and_port_is_an_address(url):
    """Nothing is called here."""
    assert Address.of(url, ["hooks.example:8443"]) is None
    assert Address.of("HTTPS://Hooks.Example:8443?a=1", ["hooks.example:8443"]) == (
        True,
        "hooks.example",
        8443,
        "/?a=1",
    )


def test_by_default_no_host_may_be_called(server):
    with Receiver() as receiver:
        refused = server.http.post("/webhooks", json={"url": f"http://{receiver.host}/"})
    assert (refused.status_code, "VINEQUANT_WEBHOOK_HOSTS" in refused.json()["detail"]) == (422, True)


@pytest.mark.slow
def test_a_fit_and_a_job_are_spans_of_their_callers_trace():
    def spans():
        batches = (ExportTraceServiceRequest.FromString(own.body).resource_spans for own in collector.at("/v1/traces"))
        found = (span for batch in batches for own in batch for scope in own.scope_spans for span in scope.spans)
        return [span for span in found if span.trace_id.hex() == trace]

    trace, caller = "ab" * 16, "cd" * 8
    with Receiver(lambda posted: 200) as collector:
        env = {"OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{collector.host}", "OTEL_BSP_SCHEDULE_DELAY": "100"}
        with Server(env=env) as server:
            headers = {"traceparent": f"00-{trace}-{caller}-01", "Prefer": "respond-async, wait=60"}
            model = server.submit(csv(**linear()), options=QUICK, headers=headers).json()["id"]
            server.http.post(f"/models/{model}/mean", json={"data": ROW}, headers=headers)
            wait_for(
                lambda: {"fit", "job", "POST /models", "POST /models/{id}/mean"} <= {span.name for span in spans()}
            )
            assert [server.events(name)[0]["trace_id"] for name in ("request", "fit ready", "part ready")] == [
                trace
            ] * 3
    named = {span.name: span for span in spans()}
    assert named["POST /models"].parent_span_id.hex() == caller
    assert named["fit"].parent_span_id == named["POST /models"].span_id
    assert named["job"].parent_span_id == named["POST /models/{id}/mean"].span_id
    assert named["predicting"].parent_span_id == named["job"].span_id
    assert sum(span.parent_span_id == named["fit"].span_id for span in spans()) >= 3


def test_without_its_variables_no_line_has_a_trace(server):
    server.http.get("/models", headers={"traceparent": f"00-{'ab' * 16}-{'cd' * 8}-01"})
    assert "trace_id" not in server.log
