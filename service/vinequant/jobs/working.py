"""What the child process does with a task: it fits a model, or answers a part of a job."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from vinequant.fitting.training import train
from vinequant.fitting.training_table import TrainingTable
from vinequant.regression.numerics.threads import Threads
from vinequant.regression.training.progress import Listener
from vinequant.schema.artifact import Artifact
from vinequant.schema.requests import Backtesting
from vinequant.tables.errors import BadInput
from vinequant.tables.limits import Limits

if TYPE_CHECKING:
    from vinequant.queries.predictor import Predictor


class Workshop:
    """It keeps the model of the last part loaded, since the next part is mostly of the same job."""

    def __init__(self, threads: Threads, limits: Limits, listener: Listener) -> None:
        self._threads, self._limits, self._listener = threads, limits, listener
        self._predictor: Predictor | None = None

    def fit(self, name: str | None, description: str, table: bytes) -> tuple[str, bytes]:
        """The model's description and its artifact."""
        self._predictor = None
        training = TrainingTable.from_bytes(description, table)
        content = train(name, training, self._threads, self._listener).to_bytes()
        # A model that could not be loaded must fail now, and not at its first prediction.
        return Artifact.from_bytes(content).description.model_dump_json(), content

    def answer(self, content: bytes, model_id: str | None, artifact: Callable[[], bytes]) -> tuple[str, bytes]:
        """Its warnings and the rest. Raises BadInput. A first fit doesn't wait for what only this needs to import."""
        from vinequant.backtesting.page import page_of
        from vinequant.backtesting.plan import Plan
        from vinequant.backtesting.windows import run
        from vinequant.jobs.answers import stored_answer
        from vinequant.jobs.parts import Part
        from vinequant.queries.catalogue import FORECAST, QUERIES
        from vinequant.queries.forecast import ForecastQuery, forecast
        from vinequant.queries.predictor import SHARING, Predictor

        SHARING.threads, part = self._threads, Part.from_bytes(content)
        fields, table = {"data": None, **part.fields, **part.tables}, part.tables.get("data")
        if model_id is None:
            plan = Plan.of(Backtesting.model_validate(fields), self._limits)
            forecasts, notices = run(plan, self._limits, self._threads, self._listener)
            page = page_of(forecasts, plan.fields.levels, plan.fields.refit, notices)
            return stored_answer(forecasts.result(plan.fields.levels, notices), 0, page)
        if not (self._predictor and self._predictor.id == model_id):
            self._listener(0.0, "loading the model")
            self._predictor = None
            if not (stored := artifact()):
                raise BadInput(f"The model {model_id} was deleted before the job had ended.")
            self._predictor = Predictor(model_id, Artifact.from_bytes(stored))
            del stored
        self._listener(0.0, "predicting")
        try:
            if part.route == FORECAST or table is None:
                return stored_answer(
                    forecast(self._predictor, table, ForecastQuery.model_validate(fields)), part.first_row
                )
            query = QUERIES[part.route]
            return stored_answer(
                query.ask(self._predictor, table, query.fields.model_validate(fields), False), part.first_row
            )
        except BadInput as error:
            if error.row is None or error.pointer == "/background":
                raise
            raise error.in_row(error.row + part.first_row) from None
