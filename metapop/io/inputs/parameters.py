"""What a fit hands on to later runs: values of keys, seasons, and warnings.

seasons.nc has a `draw` for each season. A *region* is a set of places, and a *band* one of ages.

    value[draw, parameter]             the fitted keys
    implied[draw, figure]              R and imports, which the arrays below bring about

The others start with a further axis, `disease`, in the order of the attribute `diseases`.

    beta[draw]                         the baseline's; NaN if it is a fitted key
    transmission[draw, week, region]   a factor, and so are `imports` and `seeds` [draw, region]
    share[draw, outcome, region, band] a factor, and so is `stay` [draw, outcome, week, region]
    factor[draw, outcome, week, region, band]   on the outcomes that are `is_weekly`
    background[as factor]              other illness, a head and week

The search and the filter fit no seasons. Their file holds a single `share`, for an outcome.
A forecast's file is forecast-seasons.nc.
"""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Floats
from districts.notes import Level, note_texts
from metapop.core.draws import Purpose, generator, run_stream
from metapop.io.outputs.labels import open_stored, stored_notes
from metapop.io.outputs.netcdf import CALIBRATION, FORECAST, FORECAST_SEASONS, SEASONS

OBSERVATION_KEYS = ("calibrate.reporting", "calibrate.background", "calibrate.dispersion")
DELAY_KEY = "calibrate.delay"  # a particle keeps it for life, as it does the model's keys
SURVEILLANCE_KEYS = (*OBSERVATION_KEYS, DELAY_KEY)  # these do not change an epidemic


@dataclass(frozen=True, eq=False)
class ParameterSample:
    """Values of the run file's keys. Those that only describe the surveillance are left out."""

    particles: list[dict[str, float]]
    weights: Floats
    medians: dict[str, float]
    warnings: tuple[str, ...] = ()
    seasons: xr.Dataset = field(default_factory=xr.Dataset)
    best: dict[str, float] | None = None  # what fitted.toml takes, if the file tells
    run_file: str = ""  # the fit's own, written out in full
    in_turn: bool = False  # whether there is a particle for each run, drawn already

    @classmethod
    def of(cls, calibration: xr.Dataset, scaling: xr.Dataset | None = None) -> Self:
        """Return the particles of the last level of a search or a filter."""
        level = calibration["level"].to_numpy()
        last = calibration.isel(particle=level == level.max())
        return cls(
            particles=_by_key(last, last["value"].to_numpy()),
            weights=last["weight"].to_numpy(),
            medians=_by_key(last, last["estimate"].sel(quantile=[0.5]).to_numpy())[0],
            warnings=note_texts(stored_notes(calibration), Level.WARNING),
            seasons=xr.Dataset() if scaling is None else scaling,
            best=_by_key(last, last["fit"].to_numpy()[None])[0] if "fit" in last else None,
            run_file=calibration.attrs.get("run_file", ""),
        )

    @classmethod
    def of_seasons(cls, seasons: xr.Dataset) -> Self:
        values = seasons["value"].to_numpy()
        medians = np.quantile(values, [0.5], axis=0, method="inverted_cdf")
        return cls(
            particles=_by_key(seasons, values),
            weights=np.full(len(values), 1 / len(values)),
            medians=_by_key(seasons, medians)[0],
            warnings=note_texts(stored_notes(seasons), Level.WARNING),
            seasons=seasons,
            run_file=seasons.attrs["run_file"],
        )

    @property
    def has_seasons(self) -> bool:
        return "transmission" in self.seasons

    def position(self, seed: int, run: int) -> int:
        """Return which particle a run takes. Seasons weigh the same, so they are taken in turn."""
        if self.in_turn or self.has_seasons:
            return run % len(self.particles)
        rng = generator(run_stream(seed, run), Purpose.PARAMETERS)
        return int(rng.choice(len(self.particles), p=self.weights))

    def season(self, position: int) -> xr.Dataset:
        return self.seasons.isel(draw=position) if self.has_seasons else self.seasons

    @cached_property
    def central_season(self) -> xr.Dataset:
        """The median of each array."""
        if not self.has_seasons:
            return self.seasons
        drawn = [name for name, values in self.seasons.items() if "draw" in values.dims]
        return self.season(0).assign(self.seasons[drawn].median("draw", skipna=False))

    def implied(self, position: int) -> dict[str, float]:
        """Return the keys that a season stands in for."""
        if not self.has_seasons:
            return {}
        figures, values = self.seasons["figure"].values, self.seasons["implied"].values[position]
        return dict(zip(figures.tolist(), values.tolist(), strict=True))


def _by_key(fit: xr.Dataset, values: NDArray) -> list[dict[str, float]]:
    keys = list(zip(fit["parameter"].values, fit["whole"].values, strict=True))
    return [
        {
            str(key): int(value) if whole else value
            for (key, whole), value in zip(keys, row, strict=True)
            if key not in SURVEILLANCE_KEYS
        }
        for row in values.tolist()
    ]


def read_parameter_sample(path: Path) -> ParameterSample:
    """Read a fit from its file, or from a folder: its calibration, or else its forecast."""
    folder = path if path.is_dir() else path.parent
    if path.is_dir() and (path / FORECAST).is_file() and not (path / CALIBRATION).is_file():
        path = path / FORECAST
    if path.name == FORECAST and path.is_file():
        if not (folder / FORECAST_SEASONS).is_file():
            raise InputError(
                f"the forecast in {folder} has no {FORECAST_SEASONS}. Its notes say why; or else "
                "it is of an older version, so make it again."
            )
        return ParameterSample.of_seasons(_read_seasons(folder, FORECAST_SEASONS))
    with open_stored(path, CALIBRATION, ["calibration"], "metapop calibrate") as calibration:
        has_seasons = (path.is_dir() or path.name == CALIBRATION) and (folder / SEASONS).is_file()
        seasons = _read_seasons(folder, SEASONS) if has_seasons else None
        if calibration.attrs["method"] != "smoother":
            return ParameterSample.of(calibration, seasons)
    if seasons is None:
        raise InputError(f"a smoother's fit needs {CALIBRATION} and {SEASONS} in {folder}.")
    return ParameterSample.of_seasons(seasons)


def _read_seasons(folder: Path, name: str) -> xr.Dataset:
    with open_stored(folder, name, ["seasons"], "metapop calibrate") as stored:
        return stored.load()
