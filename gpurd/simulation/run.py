"""The loop that steps a simulation and serves its outputs, and that loses no work however it ends."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from gpurd import files, signals
from gpurd.analysis import notices
from gpurd.errors import Diverged
from gpurd.outputs.base import Output, Plan, Shelf, Version
from gpurd.outputs.claims import Place, claimed, require_apart, sweep
from gpurd.outputs.growing import GrowingOutput, partial_name
from gpurd.outputs.video.video import Video
from gpurd.problem.grid import Moment
from gpurd.simulation.formats import files_of, places_of
from gpurd.simulation.ledger import FOUND, Ledger
from gpurd.simulation.rescue import resume_command, save_state
from gpurd.simulation.stepper import Stepper
from gpurd.storage.checkpoint import Checkpoint
from gpurd.storage.history import Store
from gpurd.storage.layout import PRIVATE
from gpurd.storage.saving import belongs_to

log = logging.getLogger("gpurd")


def finish_all(outputs: list[Output], moment: Moment, on_done: Callable[[Output], None] = lambda _: None) -> None:
    """One output's failure does not cost the others."""
    failures = []
    for output in outputs:
        signals.check()
        try:
            output.finish(moment)
            on_done(output)
        except Exception as error:
            failures.append(error)
    for failure in failures[1:]:
        log.warning("%s", failure)
    if failures:
        raise failures[0]


@contextmanager
def _only_warning() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        log.warning("%s", error)


def suspend_all(outputs: Sequence[Output]) -> None:
    """Leaves what each has so far in a file that opens."""
    for output in outputs:
        with _only_warning():
            output.suspend()
            if output.written != output.path:
                log.warning("What %s has so far is in %s.", output.path, output.written)


@dataclass
class Run:
    plan: Plan
    outputs: list[Output]
    checkpoint: Checkpoint | None = None
    inputs: Sequence[Path] = ()
    """Files that no output may land on."""
    on_step: Callable[[int], None] = lambda step: None
    _ledger: Ledger = field(default_factory=Ledger)
    _finished: list[Output] = field(default_factory=list)
    _is_resumed: bool = False
    _is_whole: bool = True
    """False within a stretch, and so after one that failed."""

    def _places(self) -> list[Place]:
        places = [place for output in self.outputs for place in places_of(output)]
        return [*places, Place(self.checkpoint.path)] if self.checkpoint else places

    def prepare(self) -> None:
        """Raises `ValueError` for anything that is sure to fail later. Changes nothing on disk."""
        self.plan = replace(self.plan, is_checkpointed=self.checkpoint is not None)
        require_apart(self._places(), self.inputs)
        for output in self.outputs:
            output.prepare(self.plan)
        if self.checkpoint:
            self.checkpoint.prepare(self.plan)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Prepares. Within this, no other run can have the same paths."""
        with claimed(self._places(), self.inputs), ExitStack() as cleanup:
            cleanup.callback(lambda: self.checkpoint.close() if self.checkpoint else None)
            self.prepare()
            for output in self.outputs:
                cleanup.callback(output.close)
            yield

    def _shelf(self, output: Output) -> Shelf | None:
        return self.checkpoint.shelf(self.outputs.index(output), output) if self.checkpoint else None

    def recall(self, store: Path, added: Sequence[Output]) -> None:
        """Learns which of the files that exist are the work of the run in `store`."""
        self._is_resumed, has_list = True, self._ledger.read(store)
        for output in self.outputs:
            if isinstance(output, Store) and belongs_to(output.path, self.plan):
                self._ledger.read(output.path)
        for output in self.outputs:
            for path in files_of(output):
                version = self._ledger.version(path)
                if not version and (output in added or self.plan.overwrite or not has_list):
                    self._ledger.note(path, FOUND)
                elif path == output.path and version != FOUND:
                    output.existing = version

    def lack_at(self, step: int, outputs: Sequence[Output]) -> int:
        """How many frames and rows would be missing, were the run to go on from `step`."""
        return sum(
            output.existing.lacks
            if output.existing and output.existing.step == step and output.can_take_up_file
            else output.would_lack(self._shelf(output), step)
            for output in outputs
            if isinstance(output, GrowingOutput) and output.is_file
        )

    def _require_own_files(self, step: int) -> None:
        for output in self.outputs:
            for path in files_of(output):
                version = self._ledger.version(path)
                if version and (version.step <= self.plan.last or self.plan.overwrite):
                    continue
                if not version and not self.checkpoint and self.lack_at(step, [output]):
                    continue  # it will be written beside that file
                what = f"already goes up to step {version.step:,}" if version else "is not as this run left it"
                raise ValueError(
                    f"{path} {what}, and resuming to step {self.plan.last:,} would replace it. Move it away, or give "
                    "--overwrite."
                )

    def restore(self, step: int) -> None:
        """Takes the outputs back to a state that has been loaded. Call `recall` first."""
        self._require_own_files(step)
        if self.checkpoint:
            self.checkpoint.resume(self.plan, step)
            sweep(self.checkpoint.path / PRIVATE)
        for output in self.outputs:
            output.restore(self._shelf(output), step)
            if isinstance(output, Store) and belongs_to(output.path, self.plan):
                self._ledger.keep_in(output.path)
        if self.checkpoint:
            self._ledger.keep_in(self.checkpoint.path)

    def execute(self, stepper: Stepper) -> None:
        """Call it within `claimed`. Whatever it raises has a note of how to carry on."""
        with signals.held(*signals.ENDINGS), self._witnessing(stepper):
            try:
                self._step_through(stepper)
                self._save(stepper)
                finish_all(self.outputs, stepper.moment, self._on_finished)
            except BaseException as cause:
                if not signals.is_insistent(cause):
                    with signals.deferred():
                        self._rescue(stepper, cause)
                raise
            notices.after_run(stepper.description, stepper.moment, str(self.plan.options.get("init", "")))

    @contextmanager
    def _witnessing(self, stepper: Stepper) -> Iterator[None]:
        places = [(output, place) for output in self.outputs for place in places_of(output)]

        def witness(temporary: Path, path: Path) -> None:
            for output, place in places:
                if path == place.path or (place.names and place.covers(path)):
                    self._ledger.note(temporary, Version(stepper.steps, output.lacks))

        for output in self.outputs if not self._is_resumed else ():
            for path in files_of(output):
                self._ledger.note(path, FOUND)
        files.witnesses.append(witness)
        try:
            yield
        finally:
            files.witnesses.remove(witness)

    def _step_through(self, stepper: Stepper) -> None:
        checkpoint = self.checkpoint
        while True:
            if checkpoint and checkpoint.is_due(stepper.steps):
                self._save(stepper)
            for output in self.outputs:
                if output.is_due(stepper.steps):
                    output.take(stepper.moment)
                    if isinstance(output, Store):
                        self._ledger.keep_in(output.path)
            self.on_step(stepper.steps)
            if stepper.steps >= self.plan.last or any(output.ends_run for output in self.outputs):
                return
            signals.check()
            stops = [each.next_step(stepper.steps) for each in (*self.outputs, checkpoint) if each]
            self._is_whole = False
            stepper.stretch(min([self.plan.last, *filter(None, stops)]) - stepper.steps)
            self._is_whole = True

    def _save(self, stepper: Stepper) -> None:
        if self.checkpoint:
            self.checkpoint.save(self.plan, stepper.moment, self.outputs)
            self._ledger.keep_in(self.checkpoint.path)

    def _on_finished(self, output: Output) -> None:
        self._finished.append(output)
        if isinstance(output, Store):
            self._ledger.keep_in(output.path)
        elif isinstance(output, GrowingOutput) and output.is_file and not output.lacks:
            with suppress(OSError):
                if self._ledger.version(outdone := partial_name(output.path)) not in (None, FOUND):
                    outdone.unlink()

    def _rescue(self, stepper: Stepper, cause: BaseException) -> None:
        """The state goes first, as a scheduler's SIGKILL may not be far behind. No failure here stops the rest."""
        own = self.checkpoint
        saved = save_state(own, self.plan, stepper.moment, self.outputs) if self._is_whole else None
        if saved:
            if own and own is not saved:
                own.close()
            self.checkpoint = saved
            self._ledger.keep_in(saved.path)
            cause.add_note(f"Stopped at step {stepper.steps:,}. To carry on:\n  {resume_command(saved.path)}")
            if any(isinstance(output, Video) for output in self.outputs):  # a SIGKILL may not wait for the note
                log.info("The state is safe in %s. Finishing the frames so far.", saved.path)
        elif own and own.saved is not None and own.path.is_dir():
            hint = "" if isinstance(cause, Diverged) else f" To carry on:\n  {resume_command(own.path)}"
            cause.add_note(f"{own.path} holds step {own.saved:,}.{hint}")
        elif self._is_whole:
            cause.add_note("The state could not be saved anywhere.")
        try:
            for place, output in enumerate(self.outputs):
                with _only_warning():
                    if saved:
                        with files.writing(saved.path):
                            output.keep(saved.shelf(place, output))
            for output in self.outputs:
                if isinstance(output, GrowingOutput) and not self._is_whole:
                    output.has_failed = True
            suspend_all([output for output in self.outputs if output not in self._finished])
        except KeyboardInterrupt:  # a second Ctrl-C, which is not to hide where the state is
            log.warning("The outputs were left as they were.")
