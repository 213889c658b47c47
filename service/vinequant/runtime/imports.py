"""Imports make many objects and little garbage, and looking for it would take a sixth of their time."""

import gc
from importlib import import_module


def import_quickly(module: str) -> None:
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        import_module(module)
    finally:
        # This counts the new objects as old without a look at them. What the host has frozen must stay so.
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if was_collecting:
            gc.enable()
