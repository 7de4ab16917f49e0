"""The loop that steps a simulation and serves its outputs."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from gpurd import signals
from gpurd.errors import Interrupted
from gpurd.outputs.base import Output, Plan
from gpurd.problem.grid import Moment
from gpurd.simulation.stepper import Stepper
from gpurd.storage.checkpoint import Checkpoint


def require_distinct(paths: list[Path]) -> None:
    resolved = [path.resolve() for path in paths]
    for path in paths:
        if resolved.count(path.resolve()) > 1:
            raise ValueError(f"{path} is named twice. Give each output, and the checkpoint, a path of its own.")


def finish_all(outputs: list[Output], moment: Moment) -> None:
    """One output's failure does not cost the others."""
    failures = []
    for output in outputs:
        try:
            output.finish(moment)
        except Exception as error:
            failures.append(error)
    if failures:
        raise failures[0]


@dataclass
class Run:
    plan: Plan
    outputs: list[Output]
    checkpoint: Checkpoint | None = None
    rescue: Callable[[], Checkpoint] | None = None
    """Makes a checkpoint for an interrupted run that has none."""
    on_step: Callable[[int], None] = lambda step: None

    def prepare(self) -> None:
        """Raises `ValueError` for anything that is sure to fail later. Changes nothing on disk."""
        self.plan = replace(self.plan, is_checkpointed=self.checkpoint is not None)
        paths = [output.path for output in self.outputs if output.is_file]
        require_distinct([*paths, self.checkpoint.path] if self.checkpoint else paths)
        for output in self.outputs:
            output.prepare(self.plan)
        if self.checkpoint:
            self.checkpoint.prepare(self.plan)

    def restore(self, step: int) -> None:
        """Takes the outputs back to a state that has been loaded."""
        if self.checkpoint:
            self.checkpoint.resume(self.plan, step)
        for place, output in enumerate(self.outputs):
            output.restore(self.checkpoint.shelf(place, output) if self.checkpoint else None, step)

    def execute(self, stepper: Stepper) -> None:
        """Call it with signals held."""
        with ExitStack() as cleanup:
            for output in self.outputs:
                cleanup.callback(output.close)
            cleanup.callback(lambda: self.checkpoint.close() if self.checkpoint else None)
            try:
                self._step_through(stepper)
                self._save(stepper)
                finish_all(self.outputs, stepper.moment)
            except Interrupted:
                self.checkpoint = self.checkpoint or (self.rescue() if self.rescue else None)
                self._save(stepper)
                for output in self.outputs:
                    output.suspend()
                raise

    def _step_through(self, stepper: Stepper) -> None:
        checkpoint = self.checkpoint
        while True:
            if checkpoint and checkpoint.is_due(stepper.steps):
                self._save(stepper)
            for output in self.outputs:
                if output.is_due(stepper.steps):
                    output.take(stepper.moment)
            self.on_step(stepper.steps)
            if stepper.steps >= self.plan.last or any(output.ends_run for output in self.outputs):
                return
            signals.check()
            stops = [each.next_step(stepper.steps) for each in (*self.outputs, checkpoint) if each]
            stepper.stretch(min([self.plan.last, *filter(None, stops)]) - stepper.steps)

    def _save(self, stepper: Stepper) -> None:
        if self.checkpoint:
            self.checkpoint.save(self.plan, stepper.moment, self.outputs)
