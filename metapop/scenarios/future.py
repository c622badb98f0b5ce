"""What scenarios may change when they go on from the past that a forecast or a filter found."""

from dataclasses import replace

from districts.errors import refuse
from metapop.config.settings import Settings
from metapop.core.labels import BASELINE
from metapop.scenarios.study import Study
from metapop.scenarios.uncertainty import Uncertainty


def refuse_changes_to_the_past(study: Study, today: int) -> None:
    """Refuse what a forecast from the morning of a day could only ignore."""
    baseline = study.scenarios[BASELINE]
    faults = []
    for name, scenario in study.scenarios.items():
        if not _start_alike(scenario.settings, baseline.settings):
            faults.append(
                f"scenarios.{name}: a forecast goes on from the fitted past, so it cannot change "
                "commuting, the model, seeding, compartments, outcomes or the initial immunity. "
                "The smoother's scenarios can, in `metapop calibrate`."
            )
        elif (day := scenario.schedule.days_alike(baseline.schedule)) < today:
            faults.append(
                f"scenarios.{name}: it changes {study.days[day]:%Y-%m-%d}, which has been "
                f"observed. A forecast can differ only after {study.days[today - 1]:%Y-%m-%d}."
            )
    refuse(faults)


def refuse_draws_of_the_past(study: Study) -> None:
    refuse(
        f'uncertain."{one.key}": a forecast learns about the past from the data. Fit this key, or '
        "leave it out; only keys of [closing] and of scenarios can be drawn."
        for one in study.uncertainty.inputs
        if not _is_about_the_future(one.key)
    )


def _is_about_the_future(key: str) -> bool:
    return key.startswith(("closing.", "scenarios."))


def about_the_future(uncertainty: Uncertainty) -> Uncertainty:
    """Return [uncertain] alone: the particles stand for whatever else runs would draw."""
    return replace(uncertainty, fitted=None, draws_contacts=False)


def _start_alike(settings: Settings, baseline: Settings) -> bool:
    return (
        settings.commuting == baseline.commuting
        and settings.model == baseline.model
        and settings.seeding == baseline.seeding
        and settings.disease.immune == baseline.disease.immune
        and settings.disease.immune_by_place == baseline.disease.immune_by_place
        and settings.disease.immune_odds == baseline.disease.immune_odds
        and settings.disease.immune_in == baseline.disease.immune_in
        and settings.disease.compartments == baseline.disease.compartments
        and settings.outcomes == baseline.outcomes
    )
