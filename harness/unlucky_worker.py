"""A worker that finds PostgreSQL silent the first time that each place in its code, or in its queue's, connects."""

import traceback

import sqlalchemy as sa

from vinequant.jobs.worker import Worker
from vinequant.runtime import logs
from vinequant.runtime.settings import Settings
from vinequant_store import postgres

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
