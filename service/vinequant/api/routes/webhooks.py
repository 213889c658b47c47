"""Addresses that are told of a workspace's events."""

from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Path, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from vinequant.api.bodies import read_body
from vinequant.api.context import Shared
from vinequant.api.openapi import request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import json_response
from vinequant.api.schemas import Warned, moment
from vinequant.jobs.deliveries import Address
from vinequant.schema.requests import Body
from vinequant.tables.errors import BadInput
from vinequant_store import webhooks

router = APIRouter(tags=["webhooks"])
WebhookId = Annotated[str, Path(alias="id")]
Event = Literal["model.ready", "model.failed", "alias.moved", "job.ready", "job.failed"]


class NewWebhook(Body):
    url: str = Field(max_length=2000, description="Its host and port must be among VINEQUANT_WEBHOOK_HOSTS.")
    events: list[Event] = Field(list(get_args(Event)), min_length=1, max_length=20)


class Delivery(BaseModel):
    id: str = Field(description="The event's `webhook-id`.")
    type: str
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    outcome: str | None = Field(description="Of the last attempt.")
    created_at: datetime
    attempted_at: datetime | None
    next_attempt_at: datetime | None


class Webhook(Warned):
    id: str
    url: str
    events: list[str]
    created_at: datetime
    deliveries: list[Delivery] = Field(description="The latest, newest first.")


class CreatedWebhook(Webhook):
    secret: str = Field(description="It signs each delivery, and is shown only this once.")


class Webhooks(Warned):
    items: list[Webhook]


def _json(webhook: webhooks.Webhook) -> dict[str, Any]:
    deliveries = [
        {
            **row._asdict(),
            "created_at": moment(row.created_at),
            "attempted_at": moment(row.attempted_at),
            "next_attempt_at": moment(row.due_at),
        }
        for row in webhook.deliveries
    ]
    fields = {**webhook._asdict(), "created_at": moment(webhook.created_at), "deliveries": deliveries}
    return Webhook.model_validate(fields).model_dump(mode="json")


@router.post(
    "/webhooks",
    status_code=201,
    response_model=CreatedWebhook,
    responses=documented(409, *BODY_ERRORS),
    openapi_extra=request_body(NewWebhook, {"url": "https://hooks.internal:8443/vinequant", "events": ["model.ready"]}),
)
async def create_webhook(context: Shared, request: Request) -> Response:
    """Have events sent to a URL. The answer shows the secret that signs them."""
    body = await read_body(context, request, dict(request.scope["headers"]), NewWebhook)
    if not Address.of(body.url, context.settings.webhook_hosts):
        detail = "`url` must be an http or https address whose host and port the operator has listed in "
        raise BadInput(f"{detail}VINEQUANT_WEBHOOK_HOSTS, with no user name and no fragment.", pointer="/url")
    made = await run_in_threadpool(context.store.webhooks.create, body.url, list(dict.fromkeys(map(str, body.events))))
    headers = {"Location": f"{context.settings.root_path}/webhooks/{made.id}", "Cache-Control": "no-store"}
    return json_response({**_json(made), "secret": made.secret}, request.scope, 201, headers)


@router.get("/webhooks", response_model=Webhooks)
def list_webhooks(context: Shared, request: Request) -> Response:
    """The workspace's webhooks, each with its latest deliveries."""
    return json_response({"items": list(map(_json, context.store.webhooks.all()))}, request.scope)


@router.get("/webhooks/{id}", response_model=Webhook, responses=documented(404))
def get_webhook(context: Shared, request: Request, webhook_id: WebhookId) -> Response:
    """A webhook with its latest deliveries."""
    return json_response(_json(context.store.webhooks.get(webhook_id)), request.scope)


@router.delete("/webhooks/{id}", status_code=204, responses=documented(404))
def delete_webhook(context: Shared, webhook_id: WebhookId) -> None:
    """Delete a webhook, with the deliveries that are still pending."""
    context.store.webhooks.delete(webhook_id)
