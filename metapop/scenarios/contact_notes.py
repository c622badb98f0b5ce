"""What a user should be told about a scenario's contacts."""

from collections.abc import Iterable

from districts.ages import CHILDREN_AND_ADULTS, age_span
from districts.arrays import Floats
from districts.notes import note, notice, warn
from metapop.config.contacts import Contacts
from metapop.core.day_types import DAY_TYPES, DayType
from metapop.scenarios.contact_days import HOLIDAY, SCHOOL_DAY, ContactDays
from metapop.scenarios.contact_sources import GivenContacts

_HOW_TO_DERIVE = "With contacts.derive = true, weekends and holidays follow from the school day."


def _names(days: Iterable[DayType]) -> str:
    return ", ".join(DAY_TYPES[day] for day in days)


def _relative_r(days: ContactDays, by_setting: Floats) -> float:
    """Return some contacts' R over a school day's, without immunity."""
    school_day = days.bands.radius(days.fine[SCHOOL_DAY])
    return days.bands.radius(by_setting) / school_day if school_day else float("nan")


def note_day_types(days: ContactDays, own_places: bool) -> None:
    """Say where each day type's contacts come from, and warn where holidays would mislead."""
    given = days.given
    if 0 < len(given.from_paper) < len(DayType):
        note(f"The contacts of {_names(given.from_paper)} stay De Luca et al.'s.")
    elif given.from_paper and own_places:
        note("Contacts are assumed to be De Luca et al.'s Belgian ones; see [contacts].")
    if given.by_setting and given.totals:
        note(
            f"The contacts of {_names(given.totals)} are those of their own keys. The matrices by "
            "setting only say how to split them."
        )
    _note_derived_days(days)
    _warn_of_unmatched_days(days)


def note_idle_keys(keys: Contacts, given: GivenContacts) -> None:
    if keys.derive and (given.by_setting or not given.derived):
        notice("contacts.derive has no effect: it is for a school day's total matrix alone.")
    is_used = any(list(matrix.ages.starts) == keys.ages for matrix in given.matrices)
    if keys.differs_from_default("ages") and not is_used:
        notice("contacts.ages does not replace a file's own labels. model.ages sets the classes.")
    if keys.weights and not (given.by_setting and (keys.file or keys.settings)):
        notice("contacts.weights has no effect without files of matrices by setting.")
    if keys.draw is not None and not keys.posterior:
        notice("contacts.draw has no effect without a posterior.")


def _note_derived_days(days: ContactDays) -> None:
    relative_r = {day: _relative_r(days, days.fine[day]) for day in days.given.derived}
    if not relative_r:
        return
    source = "the Flemish diaries'" if days.given.by_setting else "De Luca et al.'s"
    note(
        f"The contacts of {_names(relative_r)} follow from the school day's by {source} ratios. "
        f"Without immunity, that makes R {', '.join(f'{r:.2f}' for r in relative_r.values())} "
        "times a school day's."
    )
    if raised := [day for day, r in relative_r.items() if r > 1]:
        warn(
            f"The Flemish ratios give {_names(raised)} a higher R than a school day, as much of "
            'these contacts is at home or "other". If that is not so, give that day type its '
            "own matrix, or give the total as contacts.file with contacts.derive = true."
        )


def _warn_of_unmatched_days(days: ContactDays) -> None:
    given = days.given
    school_day = given.totals.get(SCHOOL_DAY)
    same = [day for day, matrix in given.totals.items() if matrix is school_day]
    if HOLIDAY in same:
        unchanged = "Holidays and weekends" if DayType.REGULAR_WEEKEND in same else "Holidays"
        warn(f"{unchanged} cut no contacts: they have the school day's matrix. {_HOW_TO_DERIVE}")
    if SCHOOL_DAY in given.from_paper:
        return
    relative_r = {day: _relative_r(days, days.fine[day]) for day in given.from_paper}
    if raised := {day: r for day, r in relative_r.items() if r > 1}:
        kind = "Holidays" if HOLIDAY in raised else "Weekends"
        warn(
            f"{kind} raise R: De Luca et al.'s contacts of {_names(raised)} give up to "
            f"{max(raised.values()):.2f} times that of your school day. {_HOW_TO_DERIVE}"
        )


def note_closure(days: ContactDays, closed: Floats, by_ratios: bool) -> None:
    """Say if a closure's contacts are not the holiday's own, and warn if it cannot help."""
    if by_ratios:
        source = "the Flemish diaries'" if days.given.by_setting else "De Luca et al.'s"
        note(
            f"A closure changes the school day's contacts by {source} ratios of a holiday to "
            "term, since the holiday matrix does not show what closing these schools does."
        )
    if (r := _relative_r(days, closed)) >= 1:
        warn(f"With these contacts, closing every school does not lower R: it is {r:.2f} times.")


def warn_of_closed_ages(days: ContactDays, labels: list[str], detail: str) -> None:
    """Warn if closures tell ages of children apart that the school day's matrix does not."""
    given = days.given
    matrices = given.by_setting.get(SCHOOL_DAY) or [given.totals[SCHOOL_DAY]]
    known = set.intersection(*(set(matrix.ages.starts) for matrix in matrices))
    cuts = {age for label in labels for age in age_span(label)}
    if all(age in known or age >= CHILDREN_AND_ADULTS.starts[1] for age in cuts):
        return
    if detail == "none":
        fault = "children of those ages are taken to mix like all others in their matrix's band"
    else:
        fault = "who meets whom among children is POLYMOD Belgium's, largely from holiday diaries"
    warn(
        f"Closures name ages, but {fault}. To compare primary with secondary schools, set "
        'contacts.detail = "flemish", which rests on school-day diaries.'
    )
