"""What is inside a model: its artifact, its vine and its effects."""

from dataclasses import replace
from typing import Literal

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from vinequant.api import parameters
from vinequant.api.bodies import read_body
from vinequant.api.cache import load_artifact
from vinequant.api.context import Context, Shared
from vinequant.api.openapi import request_body
from vinequant.api.problems import BODY_ERRORS, documented
from vinequant.api.responses import JSON
from vinequant.api.routes.models import located, new_model
from vinequant.api.schemas import Effects, Import, Model, Reference, moment
from vinequant.regression.insight.effects import EFFECT_LEVELS
from vinequant.regression.vines.export import to_vinecop
from vinequant.schema.artifact import Artifact
from vinequant.schema.description import Original
from vinequant.tables.errors import BadInput, TooLarge
from vinequant.tables.sources import Upload
from vinequant_store.container import DamagedFile, OversizedFile
from vinequant_store.errors import resolved
from vinequant_store.repository import Record

router = APIRouter(tags=["contents"])
ZIP = "application/zip"


def _import(context: Context, body: Import) -> Record:
    if not isinstance(body.artifact, Upload):
        raise BadInput("Send the artifact as a file, as in `curl -F artifact=@model.vinequant`.", pointer="/artifact")
    try:
        artifact = Artifact.from_bytes(body.artifact.content, context.limits.unpacked_bytes)
    except DamagedFile as error:
        kind = TooLarge if isinstance(error, OversizedFile) else BadInput
        raise kind(f"The artifact can't be used: {error}.", pointer="/artifact") from None
    artifact = replace(artifact, name=body.name) if body.name else artifact
    return context.store.models.add_ready(new_model(artifact.name, artifact.description), artifact.to_bytes())


@router.post(
    "/models/import",
    status_code=201,
    response_model=Model,
    responses=documented(*BODY_ERRORS),
    openapi_extra=request_body(Import, None),
)
async def import_model(context: Shared, request: Request) -> Response:
    """Make a ready model from an artifact. It gets a new id."""
    body = await read_body(context, request, dict(request.scope["headers"]), Import)
    return located(context, request, await run_in_threadpool(_import, context, body))


@router.get(
    "/models/{id}/artifact", response_class=Response, responses={200: {"content": {ZIP: {}}}, **documented(404, 409)}
)
def export_model(context: Shared, reference: Reference) -> Response:
    """The model as one file, which has its id and its date too, or those of the model that it was imported from."""
    record = context.store.models.get(reference)
    with resolved(reference, record.id):
        (artifact, content), context.model_id = load_artifact(context.store.models, record.id), record.id
    if not artifact.description.original:
        original = Original.model_validate({"id": record.id, "created_at": moment(record.created_at)})
        content = replace(
            artifact, description=artifact.description.model_copy(update={"original": original})
        ).to_bytes()
    return Response(
        content, headers={"Content-Disposition": f'attachment; filename="{record.id}.vinequant"'}, media_type=ZIP
    )


@router.get("/models/{id}/vine", responses=documented(404, 409))
async def get_vine(
    context: Shared, reference: Reference, target: str | None = None, of: Literal["model", "plain"] = "model"
) -> Response:
    """For `pyvinecopulib.Vinecop.from_json`. Variable 1 is the response, and variable k + 1 that of step k.

    With several targets it is their vine, in their order, unless `target` picks the vine of one.
    With `of=plain` it is the paper's vine on the table's own features, which `summary.plain_vine` describes.
    """
    predictor = await context.predictor(reference)
    if target is None and of == "model" and (joint := predictor.artifact.joint):
        return Response(await run_in_threadpool(lambda: joint.overall.vine.to_json()), media_type=JSON)
    artifact = predictor.member(target).artifact
    if not (vine := artifact.model.vine if of == "model" else artifact.papers_vine):
        raise BadInput("This model is of an earlier release, and didn't keep its plain vine. Fit it again.")
    return Response(await run_in_threadpool(lambda: to_vinecop(vine).to_json()), media_type=JSON)


@router.get("/models/{id}/effects", responses=documented(404, 409))
async def get_effects(context: Shared, request: Request, reference: Reference, target: str | None = None) -> Effects:
    """The training rows' fitted quantiles, smoothed over each feature. Most important first."""
    predictor = (await context.predictor(reference)).member(target)
    return Effects(
        model_id=predictor.id,
        levels=EFFECT_LEVELS.tolist(),
        effects=predictor.artifact.effects,
        warnings=parameters.notices(request.scope),
    )
