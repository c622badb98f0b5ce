"""Lay out what a search's shortlist did in the fresh seasons."""

import numpy as np
import xarray as xr

from metapop.analysis.analysis import Analysis
from metapop.analysis.outcomes import outcome_series
from metapop.analysis.policies import COSTS
from metapop.core.labels import BASELINE
from metapop.inference.policy.problem import budget_of, keys_of
from metapop.io.outputs.labels import file_attributes, make_variable, stored_notes, text_array
from metapop.models.disease_table import INFECTIONS
from metapop.report.cautions import all_cautions
from metapop.scenarios.study import Study


def lay_out(analysis: Analysis, study: Study, complexities: dict[str, int]) -> xr.Dataset:
    """Return each policy's value and costs in each fresh season, with what the seasons drew."""
    results, minimise = analysis.results, keys_of(study).minimise
    column = {one.variable: one.column for one in outcome_series(results)}.get(minimise, INFECTIONS)
    totals = [analysis.measures[name].isel(patch=0, age=0) for name in analysis.scenarios]
    pupils = max(study.scenarios[BASELINE].schooling.schools.pupils.sum(), 1)
    school, doses = (
        np.array([one.get(name, 0 * one[column]) for one in totals])
        for name in ("pupil_days", "doses")
    )
    dims, names = ("policy", "run"), analysis.scenarios
    variables = {
        "value": make_variable(dims, np.array([one[column] for one in totals]), column, "1"),
        "school_days": make_variable(
            dims, (school[0] - school) / pupils, "lost by the average pupil", "1"
        ),
        "doses": make_variable(dims, doses - doses[0], "beyond the baseline's", "1"),
        "budget": make_variable("cost", budget_of(study), "the most allowed, in the mean", "1"),
        "complexity": make_variable(
            "policy",
            [complexities.get(name, 0) for name in names],
            "what it asks of officials",
            "1",
        ),
    }
    kept = [name for name in ("drawn", "drawn_text", "input_kind", "holiday") if name in results]
    found = results[["name", *kept]].load().assign(variables)
    found = found.assign_coords(
        policy=make_variable(
            "policy", text_array(names), "its scenario in the shortlist's results"
        ),
        cost=make_variable("cost", text_array(COSTS), "kind of cost"),
        run=results["run"],
    )
    warnings = all_cautions(analysis)
    found.attrs = results.attrs | file_attributes("optimise", study.run_file, stored_notes(results))
    found.attrs |= {"title": "A simulated search for the best policy", "minimise": minimise}
    found.attrs["late_warnings"] = "\n".join(one.text for one in warnings)
    return found
