"""Run a calibration, into memory or into a folder."""

from collections import deque
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from districts import InputError
from metapop.calibration import filtering, voronoi
from metapop.calibration.forecast import Forecast, check_scenarios
from metapop.calibration.job import Checkpoint, Job, Level
from metapop.calibration.outcome import outcome, parameter_warnings
from metapop.ensemble.threads import in_order, thread_count
from metapop.io import runfile
from metapop.io.draws import CALIBRATION, Draws
from metapop.io.output import prepare_folder, replacing, write_bytes
from metapop.results import described, text
from metapop.running import RESULT_FILES, run_into
from metapop.study import RunFile, Study, load

FITTED, REPORT, FORECAST = "fitted.toml", "calibration.html", "forecast"
_FORECAST_FILES = tuple(f"{FORECAST}/{name}" for name in RESULT_FILES)
_CHECKPOINT = "calibration.checkpoint"
_COLLAPSED_BELOW = 20  # effective particles, or parameter sets


def prepare(study: Study) -> Job:
    job = Job.of(study)
    if job.options.method == "filter":
        check_scenarios(job)
        filtering.check_memory(job)
    return job


def calibrate(
    study: Study | RunFile,
    *,
    out: str | PathLike[str] | None = None,
    threads: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Fit the parameters that a run file's [calibrate] names, and return calibration.nc's content.

    With `out`, it is saved as it goes, and `resume` takes up a job that was stopped.
    """
    job, threads = (
        prepare(study if isinstance(study, Study) else load(study)),
        thread_count(threads),
    )
    if out is None and (resume or report):
        raise InputError("resume and report need a folder. Give `out`.")
    folder = None if out is None else Path(out)
    checkpoint = _checkpoint(job, folder, resume, overwrite) if folder else Checkpoint()

    if job.options.method == "voronoi":
        calibration, warnings = _search(job, checkpoint, threads, progress)
    else:
        calibration, warnings = _filter(job, checkpoint, threads, progress, folder, report)
    calibration.attrs["warnings"] = "\n".join(warnings)
    if folder:
        table = runfile.with_values(job.study.table, Draws.of(calibration).medians)
        table.pop("draw_from", None)
        fitted = runfile.as_toml(runfile.with_paths_from(table, job.study.builder.folder))
        write_bytes(fitted.encode(), folder / FITTED)
        for stale in (REPORT, *(() if "forecast" in calibration else _FORECAST_FILES)):
            (folder / stale).unlink(missing_ok=True)  # or it could pass for this calibration's
        with replacing(folder / CALIBRATION) as partial:
            calibration.to_netcdf(partial, engine="netcdf4")
        (folder / _CHECKPOINT).unlink()
        if report:
            from metapop.report.calibration import write_calibration_report

            write_calibration_report(calibration, folder / REPORT)
    return calibration


def _checkpoint(job: Job, folder: Path, resume: bool, overwrite: bool) -> Checkpoint:
    path = folder / _CHECKPOINT
    if resume and not path.exists():
        raise InputError(f"{folder} holds no unfinished calibration to resume.")
    if path.exists() and not (resume or overwrite):
        raise InputError(f"{folder} holds an unfinished calibration: add --resume or --overwrite.")
    prepare_folder(folder, (CALIBRATION, FITTED, REPORT, *_FORECAST_FILES), overwrite or resume)
    return Checkpoint(path, job.fingerprint, resume)


def _search(
    job: Job, checkpoint: Checkpoint, threads: int, progress: bool
) -> tuple[xr.Dataset, list[str]]:
    levels = voronoi.search(job, checkpoint, threads, progress)
    (middle,), periods = levels[-1].quantiles([0.5]), len(job.observed.first_days)
    runs = range(job.study.runs)
    batches = (runs[first : first + 10] for first in runs[::10])
    curves = np.concatenate(
        [*in_order(lambda batch: voronoi.curves(job, middle, batch, periods), batches, threads)]
    )
    factor, offset, _ = voronoi.match(job, np.median(curves, axis=0))
    warnings = list(parameter_warnings(job, levels))
    if not voronoi.has_settled(levels):
        warnings.append(
            f"The search stopped at its limit of {len(levels)} levels before the particles had "
            "settled. Raise calibrate.levels, or check that these parameters affect the fit."
        )
    return outcome(job, levels, curves * factor + offset), warnings


def _filter(
    job: Job,
    checkpoint: Checkpoint,
    threads: int,
    progress: bool,
    folder: Path | None,
    report: bool,
) -> tuple[xr.Dataset, list[str]]:
    levels, last = filtering.run_passes(job, checkpoint, threads, progress)
    forecast = Forecast(_at_medians(job, levels[-1]), last)
    if folder:
        study = forecast.study
        run_into(
            folder / FORECAST, study, threads, True, progress, report, forecast
        ).results.close()
    else:
        deque(in_order(forecast, range(forecast.study.runs), threads), maxlen=0)
    expected, reports = forecast.reports()
    sizes = np.full(len(job.observed.first_days), np.nan)
    sizes[: len(last.effective_sizes)] = last.effective_sizes
    calibration = outcome(job, levels, expected[0]).assign(
        scenario=text(job.study.scenarios),
        forecast=described(("scenario", "run", "time", "series"), reports, "reports, with noise"),
        effective_sample_size=described("time", sizes, "of the last pass, before resampling"),
        log_likelihood=described((), last.log_likelihood, "averaged over the parameters' ranges"),
    )
    warnings = list(parameter_warnings(job, levels))
    if (fewest := min(*last.effective_sizes, last.effective_founders)) < _COLLAPSED_BELOW:
        warnings.append(
            f"The filter collapsed to about {fewest:.0f} distinct particles, so its intervals are "
            "too narrow. Raise calibrate.particles or narrow the ranges; or the model does not fit."
        )
    return calibration.assign_attrs(effective_size=last.effective_founders), warnings


def _at_medians(job: Job, level: Level) -> Study:
    return job.study.with_values(job.space.named(level.quantiles([0.5])[0]))
