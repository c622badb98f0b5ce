"""Who travels where: whole people by origin, destination and age."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np
import pandas as pd

from commuting.bins import DISTANCE_BINS
from commuting.inference import CHILD_KM, NO_CHILDREN, infer_children
from commuting.links import ENDS, NO_BIN, build_links, check_capacity, find_count_column
from commuting.residents import ADULTS, CHILDREN, FIRST_ADULT_AGE, pupils, residents_aged
from commuting.rounding import apportion, cross_tabulate, round_cumulatively
from commuting.shares import ChildShares
from districts import AgeBands, InputError, Places
from districts.ages import CHILDREN_AND_ADULTS, age_span
from districts.arguments import explain_wrong_types
from districts.arrays import Counts
from districts.errors import join_some
from districts.notes import hold_notes, note


@explain_wrong_types
@dataclass(frozen=True, eq=False)
class Flows:
    """Commuters between places. Build one with `from_frame`.

    Args:
        table: The columns origin, destination, distance (the bin, or empty), age and count. Rows
            from a place to itself are kept, though those people travel nowhere.
        notes: What had to be assumed, capped or left out.
        credit: The source of the data.

    Examples:
        >>> by_region = commuting.belgium().merge(districts.belgium(), "region")
        >>> by_region.table["origin"].nunique()
        3
    """

    table: pd.DataFrame
    notes: tuple[str, ...] = ()
    credit: str = ""

    @classmethod
    @cache
    def none(cls) -> Self:
        """Give the flows of places between which nobody commutes.

        Returns:
            Flows with no rows. They are always the same object, so that what is built from them
            can be shared.
        """
        table = pd.DataFrame(columns=[*ENDS, "distance", "age", "count"])
        return cls(table.astype({"count": np.int64}))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        places: Places,
        shares: ChildShares | None = None,
        seed: int = 0,
        child_km: float = CHILD_KM,
    ) -> Self:
        """Check a frame of commuting, and infer its children if it has no ages.

        Args:
            frame: The columns origin, destination, and one of: workers; commuters; age and count.
                Children are added to `workers`, and taken out of `commuters`. Distances come
                from a `distance_km` column, or else from the outlines.
            places: The places that the codes name.
            shares: The distributions of child shares. The default is France's.
            seed: The seed for drawing each link's child share.
            child_km: The longest link on which children are inferred. With 0, all who are
                counted are adults.

        Returns:
            The flows, in whole people.
        """
        if not child_km >= 0:
            raise InputError(f"child_km: should be 0 or more, but is {child_km:g}.")
        count_column = find_count_column(frame)
        links = build_links(frame, count_column, places, child_km)
        with hold_notes() as notes:
            if count_column != "count" and child_km == 0:
                links = links.assign(age=ADULTS)
                note(NO_CHILDREN)
            elif count_column != "count":
                shares = shares or ChildShares.france()
                links = _split_children_from_adults(
                    links, count_column, places, shares, seed, child_km
                )
        check_capacity(links, places)
        bin_labels = np.array([*DISTANCE_BINS, ""])  # NO_BIN picks the last
        table = links.assign(
            origin=places.codes[links["origin"]],
            destination=places.codes[links["destination"]],
            distance=bin_labels[links["bin"]],
        )
        return cls(table=sum_links(table), notes=tuple(notes))

    def __repr__(self) -> str:
        return f"<Flows: {len(self.table):,} rows, {self.table['count'].sum():,} people>"

    @property
    def child_share(self) -> pd.Series:
        """Children over all commuters, by distance bin."""
        counts = self.table["count"]
        distance = self.table["distance"]
        is_child = self.table["age"].map(lambda label: age_span(label)[1] <= FIRST_ADULT_AGE)
        children = counts * is_child
        share = children.groupby(distance).sum() / counts.groupby(distance).sum()
        return share.reindex(DISTANCE_BINS).rename("child_share")

    def merge(self, places: Places, level: str) -> Self:
        """Sum the flows to the units of a coarser level.

        Args:
            places: The places that these flows join.
            level: One of their levels.

        Returns:
            The flows between the units. Each row keeps the distance bin of its original links.
        """
        unit, codes = places.units(level)
        ends = {end: codes[unit[places.positions(self.table[end])]] for end in ENDS}
        return replace(self, table=sum_links(self.table.assign(**ends)))

    def by_age(self, places: Places, ages: AgeBands) -> pd.DataFrame:
        """Spread those who leave their place over age bands, like the residents of commuting age.

        Args:
            places: The places that these flows join.
            ages: The bands to spread them over.

        Returns:
            The columns origin, destination, age and count. The first three are positions in
            `places` and `ages`.
        """
        ends = {end: places.positions(self.table[end]) for end in ENDS}
        table = self.table.assign(**ends).query("origin != destination")
        parts = [np.empty((0, 4), np.int64)]
        for label, rows in table.groupby("age"):
            links = rows.groupby(ENDS, as_index=False)["count"].sum()
            origin, destination, count = links.to_numpy(np.int64).T
            leaving = np.bincount(origin, count, len(places)).astype(np.int64)
            of_commuting_age, everyone = residents_aged(places, label, ages)
            # Where those of commuting age are too few, the other ages commute too.
            enough = leaving <= of_commuting_age.sum(axis=1)
            residents = np.where(enough[:, None], of_commuting_age, everyone)
            bands = np.flatnonzero(residents.any(axis=0))
            spread = _spread_over_ages(count, origin, leaving, residents[:, bands])
            link, band = np.nonzero(spread)
            parts.append(
                np.column_stack([origin[link], destination[link], bands[band], spread[link, band]])
            )
        result = pd.DataFrame(np.concatenate(parts), columns=[*ENDS, "age", "count"])
        return result.groupby([*ENDS, "age"], as_index=False).sum()


def sum_links(table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each link, distance and age that has any people."""
    table = table[table["count"] > 0]
    return table.groupby([*ENDS, "distance", "age"], as_index=False)["count"].sum()


def _split_children_from_adults(
    links: pd.DataFrame,
    count_column: Literal["workers", "commuters"],
    places: Places,
    shares: ChildShares,
    seed: int,
    child_km: float,
) -> pd.DataFrame:
    """Return links without ages as links of children, followed by links of adults."""
    origin = links["origin"].to_numpy()
    count = links["count"].to_numpy()
    bins = links["bin"].to_numpy()
    if ((bins == NO_BIN) & (origin != links["destination"])).any():
        remedy = "Give boundaries, a `distance_km` column, or flows by `age` and `count`."
        if count_column == "commuters":
            raise InputError(f"commuters cannot be split by age without distances. {remedy}")
        note(f"No children commute: inferring them needs distances. {remedy}")

    bins = np.where(links["too_far"], NO_BIN, bins)
    children = round_cumulatively(infer_children(count, count_column, bins, shares, seed))
    children = _cap_at_pupils(children, origin, places)
    if (links["bin"] != NO_BIN).any():
        _note_children(children.sum(), count_column, links["too_far"].sum(), child_km)
    adults = count if count_column == "workers" else count - children
    by_age = [links.assign(age=CHILDREN, count=children), links.assign(age=ADULTS, count=adults)]
    return pd.concat(by_age, ignore_index=True)


def _note_children(children: int, count_column: str, long_links: int, child_km: float) -> None:
    relation = "added to the workers" if count_column == "workers" else "among the commuters"
    text = f"Child commuters are inferred from their shares by distance: {children:,} {relation}."
    if long_links:
        text += f" Links over {child_km:g} km get none ({long_links:,} of them)."
    note(f"{text} commuting.child_km = 0 turns this off.")


def _cap_at_pupils(children: Counts, origin: Counts, places: Places) -> Counts:
    """Scale down each link's children where more would leave a place than it has pupils."""
    leaving = np.bincount(origin, children, len(places)).astype(np.int64)
    most = pupils(places, CHILDREN_AND_ADULTS)[:, 0]
    if most.any():  # then as many as the population's bands allow, since a band need not be even
        most = residents_aged(places, CHILDREN, CHILDREN_AND_ADULTS).of_commuting_age[:, 0]
    over = leaving > most
    if not over.any():
        return children
    names = join_some(places.table["name"][over])
    note(
        f"Inferred child commuters were capped at the children of school age in "
        f"{over.sum()} of {len(places)} places, removing {(leaving - most)[over].sum():,} "
        f"of {leaving.sum():,}: {names}."
    )
    return apportion(np.minimum(leaving, most), children, origin)


def _spread_over_ages(count: Counts, origin: Counts, leaving: Counts, residents: Counts) -> Counts:
    """Return the people [link, age] of links sorted by origin, aged like the `residents` there."""
    places, ages = residents.shape
    if ages == 1:
        return count[:, None]
    leaving_by_age = apportion(leaving, residents.ravel(), np.repeat(np.arange(places), ages))
    counts_by_origin = np.split(count, np.searchsorted(origin, np.arange(1, places)))
    tables = [
        cross_tabulate(by_link, by_age)
        for by_link, by_age in zip(
            counts_by_origin, leaving_by_age.reshape(places, ages), strict=True
        )
    ]
    return np.concatenate(tables)
