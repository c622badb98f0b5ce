"""Validate and describe a run file of any kind, without simulating it."""

from dataclasses import dataclass

from districts import InputError
from districts.arguments import checked
from districts.errors import error_context
from districts.notes import Level, collect_notes, note, note_texts, warn
from metapop.config.kinds import STUDIES, name_of_study
from metapop.config.paths import find_plug_ins
from metapop.ensemble.workers import thread_count
from metapop.io.inputs.run_file import RunFileSource, read_run_file
from metapop.report.text import ShownText, Text
from metapop.scenarios.study import Study
from metapop.studies.runner import load_kind

_MOST_DRAWS_CHECKED = 1000


@dataclass(frozen=True, repr=False)
class Check:
    """What `check` found. Print it for the description that `metapop check` gives.

    Attributes:
        command: The command that the run file is for, such as "run" or "calibrate".
        notes: What is assumed or left out.
        warnings: What may make the results mislead.

    Examples:
        >>> metapop.check(keys).command
        'run'
    """

    command: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    text: Text

    def __repr__(self) -> str:
        return repr(ShownText(self.text))

    def _repr_html_(self) -> str:
        return ShownText(self.text)._repr_html_()


@checked
def check(run_file: RunFileSource) -> Check:
    """Read a run file of any kind with all its files, and make sure that it could run here.

    If it names a model of your own, that model's Python code is run, with a warning.

    Args:
        run_file: A path, or a dictionary with the same keys.

    Returns:
        Its command, its notes and warnings, and a description to print.

    Raises:
        InputError: If it could not run.

    Examples:
        >>> metapop.check("runs/calibrate-2016.toml").command
        'calibrate'
    """
    with collect_notes() as notes:
        keys = read_run_file(run_file)
        if plug_ins := dict.fromkeys(find_plug_ins(keys.table)):
            # A warning is given at once: before the code runs, and even if it then fails.
            warn(f"checking this run file runs the Python code in {', '.join(plug_ins)}.")
        name = name_of_study(keys.table)
        kind = load_kind(name)
        with keys.in_errors():
            study = kind.load(keys)
            if isinstance(study, Study):
                _check_draws(study)
            try:
                text = kind.check(study, thread_count(None))
            except InputError as error:
                # A table alone is enough for a calibration too, which may change the past.
                if name != "forecast" or "forecast" in keys.table:
                    raise
                name = "calibration"
                text = load_kind(name).check(study, thread_count(None))
                note(f"`metapop forecast` would refuse this run file: {error}")
    return Check(
        command=STUDIES[name].command,
        notes=note_texts(notes, Level.NOTE),
        warnings=note_texts(notes, Level.WARNING),
        text=text,
    )


def _check_draws(study: Study) -> None:
    """Loading tries each uncertain input alone, but a run's values can clash with each other."""
    uncertainty = study.uncertainty
    if len(uncertainty.inputs) + bool(uncertainty.fitted) < 2:
        return
    if study.runs > _MOST_DRAWS_CHECKED:
        note(f"Only the draws of the first {_MOST_DRAWS_CHECKED:,} runs are checked.")
    for run in range(min(study.runs, _MOST_DRAWS_CHECKED)):
        values = uncertainty.inputs_of(run)
        drawn = ", ".join(f"{key} = {value}" for key, value in values.items())
        with error_context(f"uncertain: a run draws {drawn}"):
            study.with_values(values)
