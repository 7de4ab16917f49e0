"""From a store back to a running simulation."""

import os
from pathlib import Path
from typing import Any

from gpurd.outputs.base import Plan
from gpurd.simulation.opening import load_state, open_stepper
from gpurd.simulation.stepper import Stepper
from gpurd.storage.layout import RUN_KEYS
from gpurd.storage.store import OpenStore


def load_stepper(store: OpenStore, backend: str, device: int | None) -> Stepper:
    """At the latest state that is sound."""
    stepper = open_stepper(store.description(), backend, device)
    _, stepper.steps = store.latest(lambda slot: load_state(stepper.engine, *store.fields(slot)))
    return stepper


def stored_options(store: OpenStore) -> dict[str, Any]:
    """The options of the command that made a store, with its outputs' paths as they lie from here."""
    options = dict(store.record["run"]["options"])
    folder = store.path.resolve().parent
    options["output"] = [os.path.normpath(folder / Path(path)) for path in options.get("output", [])]
    return options


def stored_plan(store: OpenStore) -> Plan:
    run = {name: store.record["run"][name] for name in RUN_KEYS}
    return Plan(store.description(), options=stored_options(store), **run)
