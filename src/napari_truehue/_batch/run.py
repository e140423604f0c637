"""One run over many files. A file that fails is reported, and the others go on."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .._errors import BadValueError, TrueHueError
from .._files.formats import is_zarr, split_name, unsupported_advice
from .._files.safe_writing import InputGuard
from .._files.write import SOUND_LEFT_OUT, written_format
from .._pixels.work import SILENT, Progress
from .comparisons import compares
from .files import FileWork, Outcome
from .jobs import Input, Job, contents, find_inputs, folder_jobs, make_job
from .report import add_rows, own_rows
from .settings import REPORT_NAME, Settings

Row = dict[str, Any]
#: Among the inputs these are stray files, but nobody means a folder by such an output.
_FIGURE_SUFFIXES = ".eps", ".pdf", ".svg"


def cause(error: BaseException) -> str:
    """Return an error as a sentence for the user."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, TrueHueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    return f"TrueHue itself failed, which is a bug: {error!r}"


class Batch:
    """Finds the inputs and checks the outputs; nothing is written until `run`.

    `say` gets each thing that the user should know, as it happens. `finished` is called
    after each new row.
    """

    def __init__(
        self,
        settings: Settings,
        say: Callable[[str], None],
        finished: Callable[[], None] = lambda: None,
    ) -> None:
        self._settings = settings
        self._say = say
        self._finished = finished
        found = find_inputs(settings.inputs, settings.recursive, settings.output)
        #: A row of the report for each input that is finished, or has failed.
        self.rows: list[Row] = []
        self.jobs: list[Job] = []
        self.report = settings.report
        self._writing: tuple[Job, Outcome, Future[None]] | None = None
        self._told_of_sound = False
        for path, problem in found.problems:
            say(f"{path}: {problem}")
        self._incomplete = bool(found.problems) or not found.images
        if found.images:
            self._plan(found.images)
        elif not found.problems:
            say("none of the inputs is an image")

    def _plan(self, inputs: list[Input]) -> None:
        """Name the outputs and the report, and raise if the settings forbid any run."""
        settings = self._settings
        read = [part for each in inputs for part in (each.path, *each.parts)]
        folders = [Path(each).expanduser() for each in settings.inputs if settings.recursive]
        self._guard = InputGuard([*read, *settings.also_read], folders)
        if _names_a_file(settings, len(inputs)):
            self.jobs = [make_job(inputs[0], settings.output, settings.masks)]
        else:
            self._guard.check_outside(settings.output)
            self.jobs = folder_jobs(inputs, settings.output, settings.format, settings.masks)
            self.report = self.report or settings.output / REPORT_NAME
            self._tell_namesakes_apart()
        if self.report:
            self._check_report(self.report)

    def _tell_namesakes_apart(self) -> None:
        """Say which result is whose where inputs have one name. The report leaves that out."""
        names = Counter(job.folder / job.source.name for job in self.jobs)
        for job in self.jobs:
            if names[job.folder / job.source.name] > 1:
                self._say(f"{job.source}: Another input has its name; its result is {job.image}.")

    def _check_report(self, report: Path) -> None:
        """Raise if the report would replace an input or an image, or lie in an output."""
        self._guard.check(report)
        places = {report.resolve(), *report.resolve().parents}
        in_output = any(path.resolve() in places for job in self.jobs for path in job.outputs)
        if in_output or split_name(report.name)[1]:
            raise BadValueError(
                f"--report {report} names an image output, or lies in one; choose a .csv elsewhere."
            )
        if contents(report):
            raise BadValueError(f"--report {report} is an image; choose another name.")
        if report.is_dir():
            raise BadValueError(f"--report {report} is a folder; name a file.")
        if (
            report.suffix.lower() != ".csv"
            and not self._settings.overwrite
            and own_rows(report) is None
        ):
            raise BadValueError(f"{report} is some other file; choose another --report.")

    @property
    def failed(self) -> bool:
        """Whether any input was not found, or any file could not be written."""
        return self._incomplete or any(row["status"] == "failed" for row in self.rows)

    @property
    def summary(self) -> str:
        """How many files were written, skipped and failed, and where the report is."""
        statuses = [row["status"] for row in self.rows]
        counts = ", ".join(f"{statuses.count(s)} {s}" for s in ("written", "skipped", "failed"))
        return counts + (f"; the report is {self.report}" if self.report else "")

    def run(self, progress: Progress) -> None:
        """Do the jobs. However that ends, the report gets a row for each one that was finished."""
        if not self.jobs:
            return
        work = FileWork(self._settings, self._guard)
        jobs = self.jobs
        try:
            if compares(self._settings, len(jobs)):
                for step, part in progress.part(0, 0.3).each(work.steps_to_compare()):
                    jobs = self._each(jobs, step, part)
                progress = progress.part(0.3, 1)
            self._process(jobs, work, progress)
        finally:
            if self.report and self.rows:
                self._write_report(self.report)

    def _write_report(self, wanted: Path) -> None:
        """Write the rows, and say if that failed or they had to go elsewhere."""
        try:
            self.report = add_rows(wanted, self.rows, self._settings.also_read)
        except (OSError, ValueError) as error:
            self.report = None
            self._incomplete = True
            self._say(f"the report {wanted} was not written: {cause(error)}")
        if self.report not in (None, wanted):
            self._say(
                f"{wanted} was edited, is open, or is from another release, so it stays as it is; "
                f"this run's report is {self.report}"
            )

    def _each(
        self, jobs: list[Job], step: Callable[[Job, Progress], None], whole: Progress
    ) -> list[Job]:
        """Do one preparing step for each job, and return those that did not fail."""
        unfinished = []
        for job, progress in whole.each(jobs):
            try:
                step(job, progress)
                unfinished.append(job)
            except Exception as error:
                self._fail(job, error)
            progress(1)
        return unfinished

    def _process(self, jobs: list[Job], work: FileWork, whole: Progress) -> None:
        """Enhance and write each job. An encoder uses one core, so it runs beside the next job."""
        with ThreadPoolExecutor(1, "truehue-writer") as writer:
            try:
                for job, progress in whole.each(jobs):
                    try:
                        self._do(job, work, None if job is jobs[-1] else writer, progress)
                    except Exception as error:
                        self._finish_writing()
                        self._fail(job, error)
                    progress(1)
            finally:
                self._finish_writing()

    def _do(self, job: Job, work: FileWork, writer: Executor | None, progress: Progress) -> None:
        """Enhance one job, and write it now or leave that to `writer`."""
        outcome = work.process(job, progress.part(0, 0.55))
        self._finish_writing()
        if outcome.write and outcome.small and writer:
            self._writing = job, outcome, writer.submit(outcome.write, SILENT)
            return
        if outcome.write:
            outcome.write(progress.part(0.55, 1))
        self._add(job, outcome)

    def _finish_writing(self) -> None:
        """Wait for the job that is being written, if one is, and give it its row."""
        if self._writing:
            job, outcome, written = self._writing
            error = written.exception()
            self._writing = None
            if error:
                self._fail(job, error)
            else:
                self._add(job, outcome)

    def _fail(self, job: Job, error: BaseException) -> None:
        """Say why an input failed, and give it a row."""
        message = cause(error)
        self._say(message if str(job.source) in message else f"{job.source}: {message}")
        self._add(job, Outcome({"status": "failed", "message": message}))

    def _add(self, job: Job, outcome: Outcome) -> None:
        """Say an input's notes, and give it a row."""
        for note in outcome.notes:
            if note != SOUND_LEFT_OUT or not self._told_of_sound:
                self._say(f"{job.source}: {note}")
        self._told_of_sound |= SOUND_LEFT_OUT in outcome.notes
        paths = {"input": job.source, "output": job.image, "folder": job.folder}
        self.rows.append({name: str(path) for name, path in paths.items()} | outcome.row)
        self._finished()


def _names_a_file(settings: Settings, inputs: int) -> bool:
    """Tell whether the output is one image, and not a folder for results."""
    output = settings.output
    named = split_name(settings.output.name)[1]
    if output.is_dir() and not is_zarr(output):
        return False
    meant_as_file = unsupported_advice(output.name) or output.suffix.lower() in _FIGURE_SUFFIXES
    if named is None and not meant_as_file:
        if output.exists() and not output.is_dir():
            raise BadValueError(f"{output} is a file; give a folder, or a name such as result.png.")
        return False
    kind = written_format(output)
    if inputs > 1:
        raise BadValueError(
            f"{output} names one image, but there are {inputs} inputs; give a folder."
        )
    if settings.format not in (None, kind.name):
        raise BadValueError(
            f"{output} is not a name for --format {settings.format}; drop one of them."
        )
    return True
