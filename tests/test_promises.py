"""What every later version must keep: the public names, and the files of each format.

Add to public.txt and to the fixtures; never change or remove what is there.
"""

import inspect
import pkgutil
import shutil
import tomllib
from importlib import import_module
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr

import commuting
import districts
import metapop
from metapop.cli import app
from metapop.config.immunity import Immunity
from metapop.config.section import Section
from metapop.config.settings import Settings
from metapop.config.vaccination import Vaccination
from metapop.contacts import ContactMatrix, Posterior, Survey
from metapop.models import PatchModel
from metapop.report import write_report
from metapop.report.calibration import write_calibration_report

HERE = Path(__file__).parent
PACKAGES = [
    "districts",
    "commuting",
    "metapop",
    "metapop.contacts",
    "metapop.models",
    "metapop.report",
]
INHERITED = {*dir(ValueError), *dir(tuple), *dir(Section)} - {"copy"}
# Of these, only what the manual names is public.
PARTLY_PUBLIC = {
    "metapop.File": list(metapop.File.model_fields),
    "metapop.Study": ["places", "flows", "days", "runs", "notes", "run_file"],
    "groups": [
        *("home", "destination", "age", "people", "shape", "population"),
        *("whereabouts", "total", "compartments"),
    ],
    "schedule": ["mixing"],
}
# The classes that users make instances of.
CONSTRUCTED = [
    *("districts.AgeBands", "districts.Places", "commuting.ChildShares", "commuting.Flows"),
    *("metapop.contacts.ContactMatrix", "metapop.contacts.Posterior", "metapop.contacts.Survey"),
    *("metapop.models.ModelInputs", "metapop.models.Presence"),
]


def arguments(name, function):
    """Each argument, with its position if it can be given by position."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind == parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name})"
        else:
            yield f"{name}({parameter.name}) {position}"


def members(name, instance, only=None):
    """An object's attributes, and its methods with their arguments."""
    for member in only or set(dir(instance)) - INHERITED:
        if not member.startswith("_") and hasattr(instance, member):
            yield f"{name}.{member}"
            if inspect.isroutine(value := getattr(instance, member)):
                yield from arguments(f"{name}.{member}", value)


def instances():
    """One of each public class, since attributes show only on an instance."""
    places, ages = districts.belgium(), districts.AgeBands((0, 19))
    study = metapop.load()
    baseline = study.scenarios["baseline"]
    matrix = ContactMatrix(np.ones((2, 2)), ages, places)
    # What a user's model inherits. A built-in one has more members, which are not public.
    bare = type("Bare", (PatchModel,), {})
    bare.__abstractmethods__ = frozenset()
    model = bare(baseline.inputs)
    return {
        "districts.AgeBands": ages,
        "districts.InputError": districts.InputError("a fault"),
        "districts.Places": places,
        "commuting.ChildShares": commuting.ChildShares.france(),
        "commuting.Flows": study.flows,
        "metapop.File": metapop.File(file="a.csv"),
        "metapop.Study": study,
        "metapop.contacts.ContactMatrix": matrix,
        "metapop.contacts.Posterior": Posterior(matrix, np.ones((2, 2))),
        "metapop.contacts.Survey": Survey(pd.DataFrame(), pd.DataFrame()),
        "metapop.models.ModelInputs": baseline.inputs,
        "metapop.models.PatchModel": model,
        "metapop.models.Presence": model.nobody,
        # What a user's model is handed (docs/own-model.md).
        "groups": baseline.inputs.groups,
        "schedule": baseline.schedule,
    }


def names():
    for package in PACKAGES:
        module = import_module(package)
        for name in module.__all__:
            yield f"{package}.{name}"
            if inspect.isfunction(value := inspect.unwrap(getattr(module, name))):
                yield from arguments(f"{package}.{name}", value)
    for name, instance in instances().items():
        if "." in name:  # the members of a subclass must not pass for its own
            promised = pkgutil.resolve_name(name)
            assert type(instance) is promised or set(dir(type(instance))) == set(dir(promised))
        yield from members(name, instance, PARTLY_PUBLIC.get(name))
        if name in CONSTRUCTED:
            yield from arguments(name, type(instance))


def sections(kind):
    if isinstance(kind, type) and issubclass(kind, Section):
        yield kind
    for inner in get_args(kind):
        yield from sections(inner)


def keys(section, path):
    for key, field in section.model_fields.items():
        yield f"{path}{key}"
        for inner in set(sections(field.annotation)) - {metapop.File}:
            yield from keys(inner, f"{path}{key}.")


def flags(command, path):
    for parameter in command.params:
        yield from (f"{path} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield f"{path} {name}"
        yield from flags(inner, f"{path} {name}")


def public():
    found = {*names(), *flags(typer.main.get_command(app), "$ metapop")}
    for root in (Settings, Vaccination, Immunity, metapop.File):
        found |= {*keys(root, f"[{root.__name__.lower()}] ")}
    return found


def test_the_public_names_keys_and_flags_are_those_listed():
    assert public() == set((HERE / "public.txt").read_text().splitlines())


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """The files of a release: by default the first, on three invented towns. All are simulated."""
    folder = HERE / "fixtures" / getattr(request, "param", "format-1")
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "stored"))


@pytest.mark.parametrize("stored", ["format-1", "release-0.2"], indirect=True)
def test_stored_results_open_and_give_the_same_tables(stored):
    with metapop.open_results("results.nc") as results:
        for name, table in [
            ("summary", metapop.summarise(results)),
            ("comparison", metapop.compare(results)),
        ]:
            kept = pd.read_csv(f"{name}.csv").select_dtypes("float").dropna(axis=1, how="all")
            pd.testing.assert_frame_equal(table[kept.columns].astype(float), kept, rtol=1e-8)
        write_report(results, "report.html")
        metapop.report.save_map(results, "map.png")


def test_a_format_1_run_file_and_calibration_still_run(stored):
    results = metapop.run("run.toml")
    with metapop.open_results("results.nc") as kept:
        xr.testing.assert_equal(results["population"], kept["population"])
        assert results["incidence"].coords.equals(kept["incidence"].coords)
    keys = tomllib.loads(Path("run.toml").read_text()) | {"draw_from": "calibration.nc"}
    with xr.open_dataset("calibration.nc") as calibration:
        fitted = calibration["estimate"].sel(quantile=0.5, parameter="disease.beta")
        assert metapop.run(keys)["beta"][0] == fitted
        write_calibration_report(calibration, Path("calibration.html"))


@pytest.mark.parametrize("study", ["vaccination", "immunity"])
def test_format_1_studies_over_seasons_open_and_run_again(stored, study):
    with metapop.open_results(f"{study}.nc") as kept:
        write_report(kept, "report.html")
        again = getattr(metapop, study)(tomllib.loads(kept.attrs["run_file"]))
        assert {name: again[name].sizes for name in kept} == {n: v.sizes for n, v in kept.items()}


@pytest.mark.parametrize("stored", ["release-0.2"], indirect=True)
def test_the_run_files_and_calibration_of_release_0_2_still_run(stored):
    with metapop.open_results("results.nc") as kept:
        for run_file in ("run.toml", tomllib.loads(kept.attrs["run_file"])):
            again = metapop.run(run_file)
            assert {name: again[name].sizes for name in kept} == {
                n: v.sizes for n, v in kept.items()
            }
    keys = tomllib.loads(Path("fit.toml").read_text()) | {"draw_from": "calibration.nc"}
    with xr.open_dataset("calibration.nc") as calibration:
        fitted = calibration["estimate"].sel(quantile=0.5, parameter="disease.r")
        assert metapop.run(keys)["r"][0] == pytest.approx(fitted.item())
        write_calibration_report(calibration, Path("calibration.html"))


@pytest.mark.parametrize("stored", ["release-0.2"], indirect=True)
@pytest.mark.parametrize("study", ["forecast", "backtest"])
def test_the_forecasts_of_release_0_2_open_and_run_again(stored, study):
    with metapop.open_results(f"{study}.nc") as kept:
        write_report(kept, "report.html")
        again = getattr(metapop, study)(tomllib.loads(kept.attrs["run_file"]))
        assert {name: again[name].sizes for name in kept} == {n: v.sizes for n, v in kept.items()}


@pytest.mark.parametrize("stored", ["release-0.2"], indirect=True)
@pytest.mark.parametrize("parameters", [{}, {"disease.r": {"range": [1.2, 1.5]}}])
def test_a_short_run_file_draws_from_an_old_fit_in_the_season_that_it_had(stored, parameters):
    short = tomllib.loads(Path("forecast.toml").read_text())
    with metapop.open_results("forecast.nc") as kept:  # with all the defaults of its day
        old = tomllib.loads(kept.attrs["run_file"])
    search = {"parameters": parameters, "runs": 1, "levels": 2} if parameters else {}
    old["calibrate"] = short["calibrate"] | search
    metapop.calibrate(old, out="fit", threads=1)
    keys = {"draw_from": "fit", "runs": 2, "model": old["model"]}
    whole, again = (metapop.run(one | keys) for one in (old, short))
    for name in ("incidence", "illness", "admissions"):
        xr.testing.assert_equal(again[name], whole[name])
    assert again.attrs["warnings"] == whole.attrs["warnings"]
    assert "Seasons are" not in again.attrs["notes"]
