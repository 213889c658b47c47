"""A FastAPI route that only parses a query's body."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Query(BaseModel):
    data: list[dict[str, float]]
    levels: list[float]


@app.post("/quantiles")
async def parse(query: Query) -> None:
    return None
