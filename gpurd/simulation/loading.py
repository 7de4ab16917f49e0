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


def _from_here(store: OpenStore, paths: list[str]) -> list[str]:
    return [os.path.normpath(store.path.resolve().parent / path) for path in paths]


def stored_inputs(store: OpenStore) -> tuple[Path, ...]:
    return tuple(map(Path, _from_here(store, store.record["run"].get("inputs", []))))


def stored_options(store: OpenStore) -> dict[str, Any]:
    """The options of the command that made a store, with its outputs' paths as they lie from here."""
    options = dict(store.record["run"]["options"])
    options["output"] = _from_here(store, options.get("output", []))
    return options


def stored_plan(store: OpenStore) -> Plan:
    run = {name: store.record["run"][name] for name in RUN_KEYS}
    return Plan(store.description(), options=stored_options(store), inputs=stored_inputs(store), **run)
