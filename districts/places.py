"""Who lives where: the places of any country, with their names, ages, outlines and units."""

import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from districts.ages import AgeBands, age_faults, age_span
from districts.errors import InputError, refuse, suggest
from districts.geometry import LONGITUDE_LATITUDE, Shapes, centroids, dissolve, great_circle

if TYPE_CHECKING:
    import geopandas as gpd

NATION = "nation"


@lru_cache(maxsize=2**16)
def _fold(name: str) -> str:
    """A name without its case, accents, spaces or punctuation; a number without leading zeros."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    folded = "".join(letter for letter in letters if letter.isalnum()) or name
    return folded.lstrip("0") if folded.isdecimal() else folded


def _is_name(column: str, prefix: str = "") -> bool:
    return column == f"{prefix}name" or column.startswith(f"{prefix}name_")


@dataclass(frozen=True, eq=False)
class Places:
    """A set of places, in the order of their codes. Build one with `from_frames`.

    `table` is indexed by code. It holds `name`, any other names as `name_*`, and for each of
    the coarser `levels` the unit's code, with its names as `<level>_name` and `<level>_name_*`.
    """

    table: pd.DataFrame
    ages: AgeBands
    people: NDArray[np.int64]  # [place, age band]
    shapes: Shapes | None = None  # [place], in longitude and latitude
    levels: tuple[str, ...] = ()
    level: str = "patch"  # what one of these places is called
    credit: str = ""

    @classmethod
    def from_frames(
        cls,
        population: pd.DataFrame,
        groups: pd.DataFrame | None = None,
        boundaries: "gpd.GeoDataFrame | None" = None,
    ) -> Self:
        """Places from tidy frames, each with a `patch` column of codes.

        `population` has `age` and `population`. `groups` has names and a column for each coarser
        level. `boundaries` may be in any CRS.
        """
        codes = pd.Index(sorted(set(population["patch"].astype(str))), name="patch")
        labels = population["age"].astype(str)
        counts = population["population"].to_numpy(float)
        wrong = ~((counts >= 0) & (counts % 1 == 0) & (counts < 2**53))
        faults = age_faults(labels.drop_duplicates().items()) + [
            f"row {row}: a population of {count:g} is not a whole number of people, 0 or more."
            for row, count in zip(population.index[wrong], counts[wrong], strict=True)
        ]
        refuse(faults)
        ages = AgeBands.from_labels(labels.unique())
        first_age = labels.map({label: age_span(label)[0] for label in labels.unique()})
        cell = codes.get_indexer(population["patch"].astype(str)), ages.band_of(first_age)
        people = np.zeros((len(codes), len(ages)), np.int64)
        np.add.at(people, cell, counts.astype(np.int64))

        places = cls(pd.DataFrame({"name": codes}, index=codes), ages, people)
        if groups is not None:
            places = places.with_groups(groups)
        return places if boundaries is None else places.with_boundaries(boundaries)

    def with_groups(self, groups: pd.DataFrame) -> Self:
        """These places with names and coarser units, from one row a place."""
        place = self.positions(groups["patch"])
        repeated = groups["patch"][pd.Index(place).duplicated()]
        faults = [f"row {row}: place {code!r} is listed twice." for row, code in repeated.items()]
        faults += [f"place {code!r} has no row." for code in self.codes.delete(place)]
        refuse(faults)

        table = groups.drop(columns="patch").set_axis(self.codes[place]).reindex(self.codes)
        table = table.fillna("").astype(str)
        names = table.get("name", self.table["name"])
        table["name"] = names.where(names != "", self.table["name"])
        levels = tuple(
            column
            for column in table
            if not any(_is_name(column, prefix) for prefix in ["", *(f"{c}_" for c in table)])
        )
        return replace(self, table=table, levels=levels)

    def with_boundaries(self, boundaries: "gpd.GeoDataFrame") -> Self:
        """These places with outlines. A place may have several rows, or none."""
        if boundaries.crs is None:
            raise InputError("the boundaries do not say their coordinate system (CRS).")
        shapes = boundaries.geometry.to_crs(LONGITUDE_LATITUDE)
        west, south, east, north = shapes.total_bounds
        if max(-west, east) > 360 or max(-south, north) > 90:
            raise InputError(
                f"coordinates reach ({east:g}, {north:g}), which is not a longitude and latitude. "
                "Save the boundaries with their true coordinate system (CRS)."
            )
        place = self.positions(boundaries["patch"])
        return replace(self, shapes=dissolve(shapes.to_numpy(), place, len(self)))

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<Places: {len(self)} ({self.level}), {self.people.sum():,} people>"

    @property
    def codes(self) -> pd.Index:
        return self.table.index

    @property
    def population(self) -> pd.DataFrame:
        """People by place (rows) and age band (columns)."""
        return pd.DataFrame(self.people, self.codes, pd.Index(self.ages.labels, name="age"))

    @property
    def outlines(self) -> "gpd.GeoDataFrame":
        """The table with each place's outline, in longitude and latitude."""
        import geopandas as gpd

        return gpd.GeoDataFrame(self.table.copy(), geometry=self._shapes(), crs=LONGITUDE_LATITUDE)

    def _shapes(self) -> Shapes:
        if self.shapes is None:
            raise InputError("these places have no outlines. Give them a boundaries file.")
        return self.shapes

    def distances(
        self, origin: NDArray[np.intp], destination: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Kilometres between the centroids of pairs of places, given by position."""
        return great_circle(self._centroids(np.union1d(origin, destination)), origin, destination)

    def distances_from(self) -> Callable[[int], NDArray[np.float64]]:
        """A function from a place's position to its kilometres from every place."""
        everywhere = np.arange(len(self))
        points = self._centroids(everywhere)
        return lambda origin: great_circle(points, np.array([origin]), everywhere)

    def _centroids(self, needed: NDArray[np.intp]) -> NDArray[np.float64]:
        shapes = self._shapes()
        refuse(
            f"place {self.codes[place]!r} has no outline to measure distances from."
            for place in needed
            if shapes[place] is None
        )
        return centroids(shapes)

    def matched(self, codes: pd.Series) -> NDArray[np.intp]:
        """The position of each code, or -1. Leading zeros, which spreadsheets strip, may differ."""
        codes = codes.astype(str)
        found = self.codes.get_indexer(codes)
        if (unknown := found < 0).any():
            bare = pd.Series(np.arange(len(self)), self.codes.str.lstrip("0"))
            bare = bare[~bare.index.duplicated(keep=False) & bare.index.str.isdecimal()]
            found[unknown] = codes[unknown].str.lstrip("0").map(bare).fillna(-1).astype(int)
            for at in np.flatnonzero(unknown & (found >= 0))[:1]:
                warnings.warn(
                    f"{codes.name} codes that differ only in leading zeros are matched, such as "
                    f"{codes.iloc[at]!r} in row {codes.index[at]} with {self.codes[found[at]]!r}.",
                    stacklevel=1,
                )
        return found

    def positions(self, codes: pd.Series) -> NDArray[np.intp]:
        """The position of each code. Unknown ones are refused by their row."""
        found = self.matched(codes)
        refuse(
            f"row {row}: {codes.name} {str(code)!r} is not among the places of the population."
            for row, code in codes[found < 0].drop_duplicates().items()
        )
        return found

    def regroup(self, ages: AgeBands | Sequence[int]) -> Self:
        """These places with other age bands. A band that is cut is split evenly over its years."""
        ages = ages if isinstance(ages, AgeBands) else AgeBands(tuple(ages))
        if ages.starts[-1] > self.ages.starts[-1]:
            raise InputError(
                f"the population's oldest band is {self.ages.labels[-1]}, which cannot be split "
                f"at {ages.starts[-1]}. Give the population in finer bands, or use coarser ages."
            )
        band = self.ages.band_of(ages.starts)
        first, stop = np.array(self.ages.starts)[band], np.array(self.ages.stops)[band]
        part_of_band = (np.array(ages.starts) - first) / (stop - first)
        in_earlier_bands = np.cumsum(self.people, axis=1) - self.people
        younger = in_earlier_bands[:, band] + np.rint(self.people[:, band] * part_of_band)
        people = np.diff(younger, append=self.people.sum(axis=1, keepdims=True))
        return replace(self, ages=ages, people=people.astype(np.int64))

    def units(self, level: str) -> tuple[NDArray[np.intp], pd.Index]:
        """The unit of each place at a level, and the units' codes."""
        if level in (self.level, "patch"):
            return np.arange(len(self)), self.codes
        if level in self.levels:
            refuse(
                f"place {code!r} has no {level}." for code in self.codes[self.table[level] == ""]
            )
            unit, codes = pd.factorize(self.table[level], sort=True)
            return unit, codes.rename("patch")
        if level == NATION:
            return np.zeros(len(self), np.intp), pd.Index([NATION], name="patch")
        hint = suggest(level, [self.level, *self.levels, NATION])
        raise InputError(f"the places have no level {level!r}. {hint}")

    def merge(self, level: str) -> Self:
        """The coarser units of a level as places, with their people and outlines."""
        unit, codes = self.units(level)
        if level in (self.level, "patch"):
            return self
        by_unit = self.table.groupby(unit)
        above = tuple(
            other for other in self.levels if other != level and by_unit[other].nunique().max() == 1
        )
        first = by_unit.first().set_axis(codes)
        table = pd.DataFrame({"name": codes}, index=codes)
        for column in first:
            if _is_name(column, f"{level}_"):
                table[column.removeprefix(f"{level}_")] = first[column]
            elif any(column == other or _is_name(column, f"{other}_") for other in above):
                table[column] = first[column]
        people = np.zeros((len(codes), len(self.ages)), np.int64)
        np.add.at(people, unit, self.people)
        shapes = None if self.shapes is None else dissolve(self.shapes, unit, len(codes))
        return replace(self, table=table, people=people, shapes=shapes, levels=above, level=level)

    @cached_property
    def _directory(self) -> dict[str, dict[str, set[str]]]:
        """By level, the codes that go by each code or name."""
        directory = {}
        for level in (self.level, *self.levels):
            own = level == self.level
            codes = self.codes if own else self.table[level]
            columns = [c for c in self.table if _is_name(c, "" if own else f"{level}_")]
            entries = defaultdict(set)
            for names in [codes, *(self.table[column] for column in columns)]:
                for name, code in zip(names, codes, strict=True):
                    if name:
                        entries[name].add(code)
            directory[level] = dict(entries)
        return directory

    def meanings(self, name: str) -> dict[str, list[str]]:
        """By level, from the places' own, the codes of the places that a code or name covers."""
        level, _, rest = name.partition(":")
        qualified = bool(rest) and level in self._directory
        wanted, levels = (rest.strip(), [level]) if qualified else (name, list(self._directory))
        folded, found = _fold(wanted), dict[str, list[str]]()
        for level in levels:
            entries = self._directory[level]
            codes = entries.get(wanted) or {
                code for known, codes in entries.items() if _fold(known) == folded for code in codes
            }
            if len(codes) > 1 and not found:
                raise InputError(f"{name!r} names several places: use one of {sorted(codes)}.")
            if codes:
                units = self.codes if level == self.level else self.table[level]
                found[level] = list(self.codes[units.isin(codes)])
        if not found:
            known = [known for level in levels for known in self._directory[level]]
            raise InputError(f"there is no place called {name!r}. {suggest(wanted, known)}")
        return found

    def find(self, name: str) -> list[str]:
        """The codes of the places that a code or name covers, at any level.

        Case, accents and punctuation do not matter. If levels share a name, the places' own level
        comes first; `"province:Namur"` asks for another.
        """
        return next(iter(self.meanings(name).values()))

    def select(self, names: Iterable[str]) -> NDArray[np.bool_]:
        """[place]: whether any of the names covers it."""
        return self.codes.isin([code for name in names for code in self.find(name)])
