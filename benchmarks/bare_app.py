"""A FastAPI route that only parses a query's body."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Query(BaseModel):
    data: list[Any] | dict[str, Any]
    levels: list[float]


@app.post("/quantiles")
async def parse(query: Query) -> None:
    return None
