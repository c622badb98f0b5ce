"""From [commuting] to flows, and to the groups that travel together."""

from dataclasses import replace

import pandas as pd

import commuting
from commuting import Flows, gravity, radiation
from commuting.inference import CHILD_KM, NO_CHILDREN
from commuting.long_trips import LONG_TRIPS, add_long_trips
from commuting.residents import ADULTS
from districts import AgeBands, InputError, Places
from districts.errors import error_context
from districts.notes import notice, warn
from metapop.config.commuting import Commuting
from metapop.config.countries import Country
from metapop.config.frames import name_object, names_object
from metapop.io.inputs.flows import read_country_links, read_flows
from metapop.models.groups import Groups
from metapop.scenarios.sources import Sources

_MODELS = ("gravity", "radiation")


def load_flows(keys: Commuting, sources: Sources) -> Flows:
    """Return the flows that a scenario's keys ask for, between the simulated places.

    They are worked out between the places as read, and only then merged to `places.level`.
    """
    flows = _commuters(keys, sources)
    long_trips = _long_trip_share(keys, sources)
    if long_trips and len(sources.detailed) > 1:
        with error_context("commuting.long_trips"):
            flows = sources.share(add_long_trips, flows, sources.detailed, long_trips)
    if sources.level and len(flows.table):
        flows = sources.share(_merge_flows, flows, sources.detailed, sources.level)
    return flows


def _long_trip_share(keys: Commuting, sources: Sources) -> float:
    if keys.long_trips is not None:
        return keys.long_trips
    if sources.country and not sources.own_places and keys.flows != "none":
        return LONG_TRIPS
    return 0


def _child_km(keys: Commuting, sources: Sources) -> float:
    if keys.child_km is not None:
        return keys.child_km
    return 0 if sources.country else CHILD_KM


def _merge_flows(flows: Flows, detailed: Places, level: str) -> Flows:
    merged = flows.merge(detailed, level)
    before, after = (
        one.table.query("origin != destination")["count"].sum() for one in (flows, merged)
    )
    remaining = f"Of {before:,} who leave their place, {after:,} still do once places are merged."
    return replace(merged, notes=(*merged.notes, remaining))


def _commuters(keys: Commuting, sources: Sources) -> Flows:
    places, child_km = sources.detailed, _child_km(keys, sources)
    if keys.flows == "none":
        return Flows.none()
    if sources.flows is not None and _names_given_flows(keys):
        if keys.seed:
            warn(
                "commuting.seed has no effect: the flows given to load() are already split by age."
            )
        if keys.child_km is not None:
            warn(
                "commuting.child_km has no effect: the flows given to load() are already split "
                "by age."
            )
        return sources.flows
    if keys.flows == "radiation":
        return sources.share(_radiation_flows, places, keys.leaving, keys.seed, child_km)
    if keys.flows == "gravity":
        return sources.share(_gravity_flows, places, keys.seed, child_km)
    if keys.flows is not None:
        return sources.share(
            read_flows,
            sources.folder / keys.flows,
            places,
            seed=keys.seed,
            leave_out_unknown=keys.unknown_places == "leave_out",
            unit=keys.unit,
            child_km=child_km,
        )
    if sources.own_places:
        notice(
            'Nobody commutes: commuting.flows names no file for these places, nor "gravity" or '
            '"radiation".'
        )
        return Flows.none()
    if sources.country:
        return sources.share(_country_flows, sources.country, places, keys.seed, child_km)
    if keys.seed:
        raise InputError("commuting.seed: the built-in flows are already split by age.")
    if child_km == 0:
        return sources.share(_belgian_workers)
    if child_km != CHILD_KM:
        raise InputError(
            "commuting.child_km: the built-in flows are already split by age. "
            "Only 0, which leaves out their children, can be given."
        )
    return sources.share(commuting.belgium)


def _country_flows(country: Country, places: Places, seed: int, child_km: float) -> Flows:
    if len(places) == 1:
        return Flows.none()
    if country.commuting.basis == "modelled":
        return _gravity_flows(places, seed, child_km)
    links = read_country_links(country)
    flows = Flows.from_frame(links, places, seed=seed, child_km=child_km)
    basis = (
        f"The commuting of {country.name} is {country.commuting}: "
        f"{links['workers'].sum():,} people commute out of their {country.level}."
    )
    credit = f"Commuting ({country.commuting.year}): {country.commuting.source}"
    return replace(flows, notes=(basis, *flows.notes), credit=credit)


def _belgian_workers() -> Flows:
    flows = commuting.belgium()
    workers = flows.table[flows.table["age"] == ADULTS]
    return replace(flows, table=workers, notes=(NO_CHILDREN,))


def warn_of_unused_unit(scenarios: list[Commuting]) -> None:
    """Warn of a unit in which no scenario reads a table. One without a table may inherit a unit."""
    used = {keys.unit for keys in scenarios if _names_table(keys)}
    if any(keys.unit and keys.unit not in used for keys in scenarios):
        warn("commuting.unit has no effect unless commuting.flows is a file or a DataFrame.")


def _names_table(keys: Commuting) -> bool:
    return keys.flows not in (None, "none", *_MODELS) and not _names_given_flows(keys)


def name_flows(flows: Flows) -> str:
    """Return what stands in the run file for flows that are given in Python."""
    return name_object("Flows", pd.util.hash_pandas_object(flows.table).to_numpy().tobytes())


def _names_given_flows(keys: Commuting) -> bool:
    return names_object(keys.flows) and str(keys.flows).startswith("<Flows ")


def _radiation_flows(census: Places, leaving: float | None, seed: int, child_km: float) -> Flows:
    with error_context("commuting.flows"):
        links = radiation(census, leaving)
        flows = Flows.from_frame(links, census, seed=seed, child_km=child_km)
    how_many = (
        f"{links['workers'].sum():,} people estimated, from the places' sizes and distances,"
        if leaving is None
        else f"{leaving:.0%} of those aged 19-64 assumed"
    )
    basis = (
        f"Commuting is a radiation model's, with {how_many} to work outside their place; "
        "see commuting.leaving."
    )
    return replace(flows, notes=(basis, *flows.notes))


def _gravity_flows(places: Places, seed: int, child_km: float) -> Flows:
    with error_context("commuting.flows"):
        links = gravity(places)
        flows = Flows.from_frame(links, places, seed=seed, child_km=child_km)
    basis = (
        f"Commuting is modelled: a gravity model, fitted to six countries' counts of 2011 to 2022, "
        f"has {links['workers'].sum():,} people work outside their place."
    )
    return replace(flows, notes=(basis, *flows.notes))


def build_groups(
    census: Places, places: Places, flows: Flows, ages: AgeBands, weekend: float
) -> Groups:
    """Split the census's people into groups, and thin those to the people simulated."""
    groups = Groups.build(census, flows, ages, weekend)
    if places is not census:
        groups = groups.sample(places.regroup(ages).people)
    return groups
