"""From [contacts] and [closing] to the matrices that a model takes."""

from dataclasses import dataclass

import numpy as np

from districts.arrays import Floats
from districts.errors import error_context
from districts.notes import note, notice
from metapop.config.contacts import Contacts
from metapop.config.settings import Settings
from metapop.contacts import ContactMatrix
from metapop.contacts.closure import involves_child, move_school_contacts
from metapop.core.day_types import DayType
from metapop.scenarios.contact_days import (
    HOLIDAY,
    SCHOOL_DAY,
    ContactDays,
    build_days,
    derive_day,
    holiday_fits_school_day,
)
from metapop.scenarios.contact_notes import (
    note_closure,
    note_day_types,
    note_idle_keys,
    warn_of_closed_ages,
)
from metapop.scenarios.contact_sources import load_detail, load_given
from metapop.scenarios.oldest_band import note_split
from metapop.scenarios.sources import Sources


@dataclass(frozen=True, eq=False)
class ContactLayers:
    """C of equation S1 on the model's ages. Each array ends in [age infected, age infecting]."""

    total: Floats  # [day type, ...]
    by_setting: Floats  # [day type, setting, ...], adding up to the total
    closed: Floats  # [setting, ...]: a school day with every school closed, by the closing rule


@dataclass(frozen=True, eq=False)
class _Closure:
    layers: ContactLayers
    fine: Floats  # [setting, fine band, fine band]
    by_ratios: bool  # in place of a holiday matrix that does not fit the school day's


def load_matrices(keys: Contacts, sources: Sources) -> list[ContactMatrix]:
    """Return all the matrices that a scenario's contacts rest on, each on its own bands."""
    return load_given(keys, sources).matrices


def load_contacts(settings: Settings, sources: Sources) -> ContactLayers:
    """Return a scenario's contacts on every type of day, and under a closure."""
    keys, closing = settings.contacts, settings.closing
    given = load_given(keys, sources)
    detail = keys.detail or ("smoothed" if settings.model.by_year_of_age else "none")
    with error_context("contacts.detail"):
        patterns = load_detail(detail, sources, keys.stated_ages)
        days = sources.share(build_days, given, patterns, settings.ages, sources.census)
    sources.share(note_day_types, days, sources.own_places)
    note_idle_keys(keys, given)
    if keys.equal_r and len(sources.places) > 1:
        note("Every place is assumed to have the same R, whatever its ages (contacts.equal_r).")
    if any(matrix.ages.starts[-1] > sources.census.ages.starts[-1] for matrix in given.matrices):
        note_split(sources.census, "To pool the contacts of older bands")

    if closing.contacts == "school" and given.by_setting:
        closure = sources.share(_close_by_setting, days, closing.elsewhere)
    else:
        closure = sources.share(_close_as_in_holiday, days, closing.contacts)
        if closing.differs_from_default("elsewhere"):
            notice(
                'closing.elsewhere acts only under closing.contacts = "school" with contacts by '
                "setting. Otherwise it has no effect."
            )

    if settings.closures:
        sources.share(_note_closure, days, closure)
    closed_ages = [label for one in settings.closures for label in one.ages or ()]
    if closed_ages and detail in ("none", "smoothed", "unsmoothed"):
        sources.share(warn_of_closed_ages, days, closed_ages, str(detail))
    if not given.by_setting and any(one.contacts for one in settings.interventions):
        note(
            "Contacts are assumed to split into home, school, work and other as in the Flemish "
            "diaries of 2010/11. contacts.settings gives your own."
        )
    return sources.share(_at_strengths, closure.layers, *settings.strengths)


def _at_strengths(layers: ContactLayers, holiday: float, closure: float) -> ContactLayers:
    """Move contacts only part of the way from those of a school week."""
    in_term = list(DayType)
    in_term[DayType.HOLIDAY_WEEKDAY] = DayType.REGULAR_WEEKDAY
    in_term[DayType.HOLIDAY_WEEKEND] = DayType.REGULAR_WEEKEND

    def between(usual: Floats, changed: Floats, strength: float) -> Floats:
        return changed if strength == 1 else usual + strength * (changed - usual)

    return ContactLayers(
        total=between(layers.total[in_term], layers.total, holiday),
        by_setting=between(layers.by_setting[in_term], layers.by_setting, holiday),
        closed=between(layers.by_setting[SCHOOL_DAY], layers.closed, closure),
    )


def _close_by_setting(days: ContactDays, elsewhere: float) -> _Closure:
    bands = days.bands
    closed = move_school_contacts(days.fine[SCHOOL_DAY], bands.fine, bands.people, elsewhere)
    return _Closure(_layers(days, closed), closed, by_ratios=False)


def _close_as_in_holiday(days: ContactDays, closing_rule: str) -> _Closure:
    changed = involves_child(days.bands.fine)
    if closing_rule == "holiday":
        changed = np.ones_like(changed)
    fits = holiday_fits_school_day(days, changed)
    holiday = days.fine[HOLIDAY] if fits else derive_day(days.given, days.bands, HOLIDAY)
    closed = np.where(changed, holiday, days.fine[SCHOOL_DAY])
    return _Closure(_layers(days, closed), closed, by_ratios=not fits)


def _layers(days: ContactDays, closed: Floats) -> ContactLayers:
    return ContactLayers(days.total, days.by_setting, closed=days.bands.coarsen(closed))


def _note_closure(days: ContactDays, closure: _Closure) -> None:
    note_closure(days, closure.fine, closure.by_ratios)
