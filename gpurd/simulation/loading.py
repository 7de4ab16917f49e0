"""From a store back to a running simulation."""

import logging
import os
from pathlib import Path
from typing import Any

from gpurd.errors import DamagedStore
from gpurd.outputs.base import Plan
from gpurd.simulation.opening import load_state, open_stepper
from gpurd.simulation.stepper import Stepper
from gpurd.storage.store import RUN_KEYS, OpenStore

log = logging.getLogger("gpurd")


def load_stepper(store: OpenStore, backend: str, device: int | None) -> Stepper:
    """At the latest state that is sound."""
    steps = store.steps()
    stepper = open_stepper(store.description(), backend, device)
    for slot in reversed(steps):
        try:
            load_state(stepper.engine, store.field("u", slot), store.field("v", slot))
        except DamagedStore as error:
            if slot == next(iter(steps)):
                raise DamagedStore(f"{error} It has no earlier state; restore it from a copy.") from None
            log.warning("%s Passing over the state of step %d.", error, steps[slot])
        else:
            stepper.steps = steps[slot]
            break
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
