"""The public functions that take a run file or its results."""

from os import PathLike

import pandas as pd
import xarray as xr

from commuting import Flows
from districts import InputError, Places
from districts.arguments import checked
from districts.notes import Level
from metapop.analysis.diseases import check_disease
from metapop.config.file import Source
from metapop.config.kinds import EPIDEMICS, STUDIES, require_study
from metapop.ensemble.cluster import Scheduler
from metapop.ensemble.execution import Execution
from metapop.io.inputs.run_file import RunFileSource, read_run_file
from metapop.io.outputs.labels import stored_notes
from metapop.report.text import ShownText
from metapop.scenarios.loading import load_study
from metapop.scenarios.sources import Models
from metapop.scenarios.stand_ins import with_stand_ins
from metapop.scenarios.study import Study
from metapop.studies.runner import compare_results, load_kind, run_study

Folder = str | PathLike[str] | None


@checked
def load(
    run_file: RunFileSource = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    places: Places | Source | None = None,
    flows: Flows | Source | None = None,
    models: Models | None = None,
) -> Study:
    """Read and check an epidemic's run file, and the files that it names.

    Args:
        run_file: A path, or a dictionary with the same keys. None means the Belgian preset.
        runs: The number of runs, in place of the run file's.
        seed: The seed, in place of the run file's.
        places: Places to use in place of the files that it names. Or a DataFrame or file, in place
            of `places.population` alone.
        flows: Flows, a DataFrame or a file, in place of the baseline's `commuting.flows`. A
            scenario that names flows of its own keeps them.
        models: Your own patch models by name, for `model.kind` and `model.by_place`.

    Returns:
        A study, for `run`, `calibrate`, `forecast` or `backtest`.

    Examples:
        >>> study = metapop.load({"country": "NL", "season": 2026}, runs=10)
        >>> study.runs, len(study.places)
        (10, 12)
    """
    keys = read_run_file(run_file, runs=runs, seed=seed)
    with keys.in_errors():
        require_study(keys.table, EPIDEMICS)
        return load_study(
            with_stand_ins(keys, places, flows),
            places if isinstance(places, Places) else None,
            flows if isinstance(flows, Flows) else None,
            models,
        )


@checked
def run(
    study: Study | RunFileSource = None,
    *,
    out: Folder = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate a study, or a run file of any kind.

    Args:
        study: What `load` returns, or anything that it takes. A file with [calibrate] is
            simulated at the values that it gives; `calibrate` fits them.
        out: A folder for the results. Without one they stay in memory.
        runs: The number of runs, in place of the run file's.
        seed: The seed, in place of the run file's.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers take the runs.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write the report into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        The results. For an epidemic, `incidence` is the people newly infected in each day or week,
        by their home. Results in a folder are read from there as they are used.

    Examples:
        >>> results = metapop.run({"preset": "belgium-2008"}, runs=5)
        >>> results["incidence"].dims
        ('scenario', 'run', 'time', 'patch', 'age')
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(study, execution, runs=runs, seed=seed).results


@checked
def calibrate(
    study: Study | RunFileSource,
    *,
    out: Folder = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Fit a season, or the parameters that a run file's [calibrate] names, to surveillance.

    Args:
        study: What `load` returns, or anything that it takes.
        out: A folder for the results. Without one they stay in memory.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers take the runs.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write the report into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        The content of calibration.nc: each parameter's `estimate` in its key's own unit, and the
        `observed` series with the fit.

    Examples:
        >>> weeks = ["2008-W50", "2008-W51", "2008-W52", "2009-W01"]
        >>> search = {
        ...     "observed": pd.DataFrame({"week": weeks, "count": [900, 1500, 1400, 1200]}),
        ...     "parameters": {"disease.beta": {"range": [0.06, 0.11]}},
        ... }
        >>> search |= {"runs": 1, "first_particles": 8, "particles": 5, "levels": 2}  # to be quick
        >>> fit = metapop.calibrate({"preset": "belgium-2008", "runs": 2, "calibrate": search})
        >>> fit["estimate"].dims
        ('quantile', 'parameter')
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(study, execution, "calibration").results


@checked
def forecast(
    study: Study | RunFileSource,
    *,
    out: Folder = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Forecast the surveillance in a run file's `calibrate.observed`, to the season's end.

    Args:
        study: What `load` returns, or anything that it takes.
        out: A folder for the results. Without one they stay in memory.
        seed: The seed, in place of the run file's.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers do the work.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write forecast.html into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        The content of forecast.nc: quantiles by week and series, and the chance of each peak week.

    Examples:
        >>> season = {"country": "BE", "season": 2016, "places": {"level": "nation"}}
        >>> season["calibrate"] = {"observed": "runs/ili-2016-17.csv"}
        >>> outlook = metapop.forecast(season | {"forecast": {"origin": "2017-01-18"}})
        >>> median = outlook["forecast"].sel(level=0.5)  # in the observations' unit
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(study, execution, "forecast", seed=seed).results


@checked
def backtest(
    study: Study | RunFileSource,
    *,
    out: Folder = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Forecast from each past origin with what was known then, and score the forecasts.

    Args:
        study: What `load` returns, or anything that it takes.
        out: A folder for the results. Without one they stay in memory.
        seed: The seed, in place of the run file's.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers do the work.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write backtest.html into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        The content of backtest.nc: quantiles and scores by forecaster, origin, horizon and series.

    Examples:
        >>> season = {"country": "BE", "season": 2016, "places": {"level": "nation"}}
        >>> season["calibrate"] = {"observed": "runs/ili-2016-17.csv"}
        >>> scores = metapop.backtest(season | {"backtest": {"origins": ["2017-01-18"]}})
        >>> scores.sizes["origin"]
        1
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(study, execution, "backtest", seed=seed).results


@checked
def optimise(
    study: Study | RunFileSource,
    *,
    out: Folder = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Search for the best policy within the budgets of [optimise].

    Args:
        study: What `load` returns, or anything that it takes.
        out: A folder for the results, with best.toml. Without one they stay in memory.
        runs: The number of fresh seasons that judge the shortlist, in place of the run file's.
        seed: The seed, in place of the run file's.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers do the work.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write optimise.html into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        The content of optimise.nc: the `value`, `school_days` and `doses` of each shortlisted
        policy in each fresh season. The attribute `best` names the choice, and `run_file` has it.

    Examples:
        >>> season = {"country": "LU", "season": 2026, "draw_seasons": True, "runs": 8}
        >>> shut = {"closures": [{"start": "2027-01-25"}], "search": {"closures.days": [7, 14]}}
        >>> plan = {"optimise": {"max_school_days": 5}, "scenarios": {"shut": shut}}
        >>> metapop.optimise(season | plan).attrs["best"]
        'shut days=7'
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(study, execution, "optimise", runs=runs, seed=seed).results


@checked
def vaccination(
    run_file: RunFileSource,
    *,
    out: Folder = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Simulate vaccination strategies over decades of seasons.

    Args:
        run_file: A path, or a dictionary with the same keys.
        out: A folder for the results. Without one they stay in memory.
        runs: The number of runs, in place of the run file's.
        seed: The seed, in place of the run file's.
        threads: How many to use; by default one for each core. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a client, whose workers take the runs.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write the report into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        Infections and vaccinations by strategy, run, year and age.

    Examples:
        >>> strategies = {"none": {}, "tiv": {"vaccine": "tiv", "coverage": {"65+": 0.6}}}
        >>> small = {"people": 1000, "years": 1, "run_in_years": 0}  # too small to learn from
        >>> seasons = metapop.vaccination(small | {"strategies": strategies}, runs=2)
        >>> prevented = metapop.compare(seasons)
    """
    execution = Execution(out, threads, scheduler, resume, overwrite, report, progress)
    return run_study(run_file, execution, "vaccination", runs=runs, seed=seed).results


@checked
def immunity(
    run_file: RunFileSource,
    *,
    out: Folder = None,
    seed: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Work out the immunity that past seasons build up, or fit it to serology.

    Args:
        run_file: A path, or a dictionary with the same keys.
        out: A folder for the results. Without one they stay in memory.
        seed: The seed, in place of the run file's.
        resume: Finish a job that was stopped in `out`.
        overwrite: Replace results that are already in `out`.
        report: Also write the report into `out`.
        progress: Show a progress bar on a terminal.

    Returns:
        Immunity and attack rates by year and age: at the file's parameters, or at the best fit.

    Examples:
        >>> history = metapop.immunity("runs/immunity.toml")
        >>> history["immune"].dims
        ('year', 'age')
    """
    execution = Execution(out, resume=resume, overwrite=overwrite, report=report, progress=progress)
    return run_study(run_file, execution, "immunity", seed=seed).results


@checked
def compare(
    results: xr.Dataset, against: str | None = None, *, disease: str | None = None
) -> pd.DataFrame:
    """Set each scenario, or each vaccination strategy, against another, run for run.

    Args:
        results: What `run`, `vaccination` or `open_results` returns.
        against: The name of the one to compare with. By default the baseline.
        disease: With [diseases], keep only the rows of this one, or of "all" for the totals.

    Returns:
        The table in comparison.csv: a row for each scenario, measure, patch and age. `estimate`
        has a 95% Monte Carlo interval (`mc_low`, `mc_high`), which more runs narrow. `runs_low`
        and `runs_high` hold 95% of the single pairs of runs, and do not narrow. For a vaccination
        study, the rows are strategies, strains and ages.

    Examples:
        >>> table = metapop.compare(results)
        >>> averted = table.query("measure == 'infections_averted' and patch == 'all'")
        >>> averted["age"].tolist()
        ['all', '0-18', '19+']
    """
    table, _ = compare_results(results, against)
    if disease is not None:
        check_disease(results, disease)
        if "disease" in table:
            table = table[table["disease"] == disease].reset_index(drop=True)
    return table


@checked
def describe(results: xr.Dataset) -> ShownText:
    """Sum up the results of any study in sentences and tables, with their notes and warnings.

    Args:
        results: What `run`, `calibrate`, `forecast`, `backtest`, `vaccination`, `immunity` or
            `open_results` returns.

    Returns:
        The findings that the study's command prints. Print them, or end a notebook's cell with
        them. For the numbers themselves, use `summarise` and `compare`.

    Examples:
        >>> findings = metapop.describe(results)
        >>> "Attack rate" in str(findings)
        True
    """
    name = str(results.attrs.get("study"))
    if name not in STUDIES:
        raise InputError(
            "this Dataset's `study` attribute names no kind of study, so it is not metapop's "
            "results, or it has lost their attributes."
        )
    warnings = [str(one) for one in stored_notes(results) if one.level == Level.WARNING]
    return ShownText([*warnings, *load_kind(name).describe(results)])
