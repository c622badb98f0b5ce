"""What a user should be told about a scenario: what is assumed, and what may surprise them."""

import numpy as np

from commuting.residents import pupils
from districts import AgeBands, Places
from districts.ages import age_span
from districts.notes import collect_notes, note, notice, warn
from metapop.config.past_seasons import past_seasons
from metapop.config.settings import Settings
from metapop.core.day_types import DayType
from metapop.models.seeding import Seeding
from metapop.scenarios.contacts import load_contacts
from metapop.scenarios.disease import describe_spread, weekly_r_per_beta
from metapop.scenarios.scenario import Scenario
from metapop.scenarios.sources import Sources

_FEW_SEEDS = 3
_SAME_R = 0.01  # the relative difference below which two values of R count as one
_BUILT_IN_MODELS = {"seir", "cohorts", "individuals"}

ASSUMED_IMPORTS = "Infections from abroad are assumed"


def note_places(sources: Sources) -> None:
    if sources.country and not sources.own_places:
        note(f"The people of {sources.country.name} are {sources.country.places}.")
    if sources.level:
        note(
            f"The {len(sources.detailed):,} places are merged into {len(sources.census):,} "
            f'(places.level = "{sources.level}"). Within each, everyone is assumed to mix as one.'
        )


def note_diseases(settings: Settings) -> None:
    diseases = settings.diseases
    for outcome in settings.outcomes:
        if lacking := [name for name, keys in diseases.items() if outcome not in keys.outcomes]:
            notice(f"The total of {outcome} leaves out {', '.join(lacking)}, which has none.")
    if any(keys.protects for keys in diseases.values()):
        note(
            "Protection between diseases is assumed to last the run. Immunity at the start and "
            "from vaccines gives none, and is assumed to fall on people independently for each."
        )


def warn_if_nothing_is_imported(scenario: Scenario) -> None:
    inputs = [one.inputs for one in scenario.by_disease.values()]
    imported = any(one.importation.any() or one.local_importation is not None for one in inputs)
    if not imported and any(one.imports is not None for one in scenario.settings.interventions):
        warn(
            "An intervention's `imports` has no effect, as no infections come from abroad. It "
            "does not act on seeds: give seeding.imports or seeding.imports_per_million."
        )


def note_assumptions(scenario: Scenario, sources: Sources, disease: str = "") -> None:
    """Tell the user what the run file leaves to be assumed, and which keys have no effect."""
    settings, census, own_places = scenario.settings, sources.census, sources.own_places
    _note_split_age_bands(settings, census.ages)
    if own_places and "holidays" not in settings.calendar.model_fields_set:
        note("School holidays are assumed to be the Flemish ones; see [calendar].")
    if settings.closures and not pupils(census, settings.ages).any():
        notice("The population's ages show no pupils, so no pupil-days are counted.")
    # The run files that 0.1.0 and 0.2.0 stored all hold their default of 0.25.
    if settings.commuting.leaving not in (None, 0.25) and settings.commuting.flows != "radiation":
        notice('commuting.leaving has no effect unless commuting.flows is "radiation".')
    if settings.disease.r0 is not None:
        r = sources.share(describe_spread, scenario.inputs, settings.calendar.term_week).r
        note(
            f"disease.r0 is a school day's R by formula. Over a school week, the simulated "
            f"epidemic has an R of {r:.2f}. To set that one, use disease.r."
        )
    _note_model(settings)
    _note_pooled_outcomes(settings)
    _note_campaigns(scenario)
    _warn_if_model_changes_r(scenario, sources)
    _note_ambiguous_names(settings, sources.places)
    _note_few_seeds(settings, scenario.seedings)
    fitted = settings.calibrate.parameters if settings.calibrate else {}
    imports = settings.seeding.imports_per_million
    keys = {f"{holder}seeding.imports_per_million" for holder in ("", f"diseases.{disease}.")}
    past = past_seasons(settings.disease.like, settings.country) if settings.country else None
    is_learnt = past and imports == past.typical(settings.start.year)["seeding.imports_per_million"]
    if imports and keys.isdisjoint(fitted) and not is_learnt:
        which = f" for {disease}" if disease else ""
        note(
            f"{ASSUMED_IMPORTS}{which}: {imports:g} a day for each million people "
            "(seeding.imports_per_million). With R, that sets when the epidemic peaks."
        )


def _note_split_age_bands(settings: Settings, given: AgeBands) -> None:
    needed = settings.ages | AgeBands(tuple(settings.contacts.ages))
    # The oldest band is never split evenly: see oldest_band.py.
    cuts = [age for age in needed.starts if age not in given.starts and age < given.starts[-1]]
    if cuts:
        bands = dict.fromkeys(given.labels[band] for band in given.band_of(cuts))
        note(f"People are assumed to be spread evenly over ages {', '.join(bands)}.")


def _note_pooled_outcomes(settings: Settings) -> None:
    pooled = [
        name
        for name, keys in settings.outcomes.items()
        if isinstance(keys.share, dict)
        and any(age_span(label)[0] not in settings.ages.starts for label in keys.share)
    ]
    if pooled:
        note(
            f"The shares of {', '.join(pooled)} are given for finer ages than the model's "
            f"({', '.join(settings.ages.labels)}), so all ages in a class are assumed to be "
            "infected alike. That overstates them if the old are infected less. See model.ages."
        )


def _note_campaigns(scenario: Scenario) -> None:
    campaigns = scenario.schedule.campaigns
    acts = [bool(one.efficacy) for one in scenario.settings.campaigns]
    if (campaigns.covers[np.array(acts, bool)].sum(axis=0) > 1).any():
        note(
            "Campaigns that cover the same people are assumed to pick them independently, so some "
            "get a dose in each, and each dose is a new chance of protection."
        )


def _note_model(settings: Settings) -> None:
    model = settings.model
    if not model.stochastic:
        note("These are expected values: they show no chance in transmission.")
    if model.sample < 1:
        note(
            f"A sample of {100 * model.sample:g}% of the people is simulated. Counts, seeds "
            "among them, are the sample's, and chance plays a larger part than in the whole."
        )
    if "individuals" in model.kinds:
        who = "In some places, people" if len(model.kinds) > 1 else "People"
        note(
            f"{who} are individuals on a network, with {100 * model.rewire:g}% of their "
            "contacts redrawn each half day."
        )
    if model.kinds <= _BUILT_IN_MODELS:
        if model.rewire < 1 and "individuals" not in model.kinds:
            notice("model.rewire has no effect on compartments.")
        if model.options:
            notice("model.options has no effect on the built-in models.")


def _warn_if_model_changes_r(scenario: Scenario, sources: Sources) -> None:
    """A beta holds for the matrices' own bands, and R for people who meet at random."""
    settings, inputs = scenario.settings, scenario.inputs
    model = settings.model
    if "individuals" in model.kinds and model.rewire < 1:
        warn(
            "With model.rewire below 1, people meet the same contacts again, so the epidemic "
            "spreads more slowly than the R that is stated. disease.r holds R only at rewire = 1."
        )
    has_detail = settings.contacts.detail != "none" and (
        settings.contacts.detail or model.by_year_of_age
    )
    if settings.disease.beta is None or not has_detail:
        return
    plain = settings.model_copy(
        update={"contacts": settings.contacts.model_copy(update={"detail": "none"})}
    )
    with collect_notes(pass_on=False):
        plain_contacts = load_contacts(plain, sources).total
    nation = inputs.groups.population.sum(axis=0)
    assert inputs.table is not None
    shared = inputs.table, inputs.immune, nation, settings.calendar.term_week
    r = inputs.beta * sources.share(weekly_r_per_beta, inputs.contacts[: len(DayType)], *shared)
    plain_r = inputs.beta * sources.share(weekly_r_per_beta, plain_contacts, *shared)
    if abs(r - plain_r) > _SAME_R * plain_r:
        warn(
            f"With contacts in finer ages, this beta gives an R of {r:.2f} and not the "
            f"{plain_r:.2f} of the matrices' own bands. That moves the peak, and the best time to "
            f"close. To hold R, set disease.r = {plain_r:.3f} in place of beta."
        )


def _note_ambiguous_names(settings: Settings, places: Places) -> None:
    """Tell the user of each name that a larger unit has too."""
    names = [
        name for one in (*settings.closures, *settings.interventions) for name in one.where or ()
    ]
    names += [name for campaign in settings.campaigns for name in campaign.where or ()]
    names += settings.disease.immune_by_place
    names += settings.seeding.infectious or ()
    names += [name for one in settings.seeding.imports for name in one.where or ()]
    for name in names:
        (level, codes), *coarser = places.meanings(name).items()
        larger = [other for other, other_codes in coarser if other_codes != codes]
        if larger:
            note(f'"{name}" is taken as the {level} of that name; "{larger[0]}:{name}" is larger.')


def _note_few_seeds(settings: Settings, seedings: tuple[Seeding, ...]) -> None:
    seeds = sum(one.expected().sum() for one in seedings)
    fitted = settings.calibrate and "seeding.prevalence" in settings.calibrate.parameters
    by_chance = settings.seeding.prevalence and settings.model.stochastic and not fitted
    if seeds < _FEW_SEEDS and by_chance:
        notice(
            f"The prevalence gives only {seeds:.2g} seeds on average, so many runs will have "
            "no epidemic. seeding.infectious sets their number."
        )
