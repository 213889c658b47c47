"""A worker that finds PostgreSQL silent the first time that each place in its code, or in its queue's, connects."""

import traceback

import sqlalchemy as sa

from models_store import postgres
from service import logs
from service.jobs.worker import Worker
from service.settings import Settings

places = set()


def connect(*_):
    place = tuple((frame.filename, frame.lineno) for frame in traceback.extract_stack())
    if place not in places:
        places.add(place)
        logs.event("silence")
        raise postgres.silence()


if __name__ == "__main__":
    logs.configure("info")
    sa.event.listen(sa.Pool, "checkout", connect)
    Worker(Settings(), "unlucky").run()
