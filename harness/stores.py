"""The store, as tests reach it without a server."""

from vinequant.jobs.queue import Sender
from vinequant_store.repository import NewModel, Repository
from vinequant_store.workspaces import Workspace

BLANK = NewModel(description="{}")


def workspace(database, name="default"):
    return Workspace(database, Sender(database).enqueue, name)


def models_in(database, name="default"):
    return Repository(workspace(database, name))


def queue_fit(database, table=b"rows", name=None):
    """Its task's id is the model's, and then `-0`."""
    return models_in(database).create(NewModel(description="{}", name=name), table)
