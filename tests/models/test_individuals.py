"""Individuals on a network, alone and beside compartments."""

import re

import numpy as np
import pytest
from helpers import PRESET, ROOT, Z, links, same_contacts, standard_scores, study_of, towns
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import metapop
from metapop.config.paths import with_full_paths
from metapop.contacts import polymod
from metapop.core import memory
from metapop.ensemble.estimate import bytes_for_models
from metapop.inference.observation import if_all_reported
from metapop.io.inputs.run_file import read_toml
from metapop.models.individuals.network import Contacts, Network, round_contacts
from metapop.report import plot_network
from metapop.scenarios.seeding import load_observations

SEEDED = PRESET | {"seeding": {"prevalence": 2e-4}, "output": {"ages": [0, 19]}}


def attack_rates(keys):
    results = metapop.run(keys)
    return (
        results["incidence"][0].sum(["time", "patch", "age"]) / results["population"].sum()
    ).values


@given(st.lists(st.integers(0, 6), min_size=1, max_size=4), st.integers(0, 99))
def test_contacts_are_matched_exactly_with_the_fewest_changes(sizes, seed):
    rng, sizes = np.random.default_rng(seed), np.array(sizes)
    first, second = (
        round_contacts(rng.random() * np.outer(sizes, sizes), sizes, rng) for _ in range(2)
    )
    before = Contacts.none().matched(sizes, first, rng)
    after = before.matched(sizes, second, rng)
    np.testing.assert_array_equal(after.between(sizes), second)
    assert (after.source != after.target).all()
    kept = np.minimum(first, second).sum()
    assert set(zip(*(end[:kept] for end in after), strict=True)) <= set(zip(*before, strict=True))
    network = Network.of([after], sizes.sum(keepdims=True), len(after.source))
    owner = np.repeat(np.arange(sizes.sum()), np.diff(network.first))
    both_ways = [*zip(*after, strict=True), *zip(*after[::-1], strict=True)]
    assert sorted(zip(owner, network.partner, strict=True)) == sorted(both_ways)


@pytest.mark.parametrize(
    ("model", "twin", "runs"),
    [
        ({"kind": "individuals", "sample": 0.05}, {"kind": "cohorts", "sample": 0.05}, 10),
        ({"by_place": {"Brussels": "individuals"}}, {}, 4),
    ],
    ids=["individuals", "mixed"],
)
def test_full_rewiring_gives_the_compartments_attack_rate(model, twin, runs):
    ours, theirs = (attack_rates(SEEDED | {"model": one, "runs": runs}) for one in (model, twin))
    error = np.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / runs)
    assert abs(ours.mean() - theirs.mean()) < Z * error < 0.03 * theirs.mean()


@pytest.mark.parametrize(
    "model", [{"kind": "individuals", "ages": [0, 19]}, {"by_place": {"b": "individuals"}}]
)
def test_full_rewiring_is_the_compartment_model_week_by_week(model):
    places = towns(a=(900, 1500), b=(600, 2100))
    flows = links(places, ("a", "b", "0-18", 500), ("b", "a", "19+", 1200))
    keys = {
        "runs": 1000,
        "end": "2008-11-23",
        "disease": {"beta": 0.13},
        "seeding": {"infectious": {"a": 30}, "imports_per_day": 0.5},
        "output": {"every": "week"},
    }
    ours, theirs = (
        metapop.run(study_of(places, flows, model=one, seed=seed, **keys), threads=1)["incidence"][
            0
        ]
        for seed, one in enumerate([model, {}])
    )
    assert np.abs(standard_scores(ours.values, theirs.values)).max() < Z


def test_a_fixed_network_has_the_final_size_of_percolation_and_rewiring_adds_to_it():
    beta, contacts, people = 0.2, 4.0, 40_000
    keys = {
        "runs": 12,
        "end": "2009-03-31",
        "disease": {"beta": beta, "immune": 0.0},
        "contacts": same_contacts([[contacts] * 2] * 2),
        "seeding": {"infectious": {"a": 20}},
    }
    fixed, slow, full = (
        attack_rates(
            study_of(
                towns(a=(people // 2,) * 2),
                model={"kind": "individuals", "ages": [0, 19], "rewire": rewire},
                **keys,
            )
        )
        for rewire in (0.0, 0.1, 1.0)
    )
    # A contact escapes each of a geometric number of steps; degrees are Poisson(2 * contacts).
    escape, recovery = np.exp(-beta / 4), -np.expm1(-0.5 / 3)
    r = 2 * contacts * (1 - recovery * escape / (1 - (1 - recovery) * escape))
    size = brentq(lambda z: 1 - z - np.exp(-r * z), 0.01, 1)
    # The one network adds about as much error as a single run has.
    assert abs(fixed.mean() - size) < Z * fixed.std(ddof=1) * np.sqrt(1 + 1 / len(fixed))
    assert max(standard_scores(fixed, slow), standard_scores(slow, full)) < -Z


def test_a_holiday_switches_off_contacts_of_a_fixed_network():
    keys = {"runs": 8, "end": "2008-12-15", "seeding": {"infectious": {"a": 50}}}
    model = {"kind": "individuals", "ages": [0, 19], "rewire": 0.0}
    places, paper = towns(a=(8000, 30_000)), [[14.02, 7.28], [7.28, 12.29]]
    keys |= {"model": model, "disease": {"beta": 0.13}}
    frozen = attack_rates(study_of(places, calendar={"mixing": "holiday_weekday"}, **keys))
    built = attack_rates(study_of(places, contacts=same_contacts(paper), **keys))
    assert abs(standard_scores(frozen, built)) < Z
    assert standard_scores(frozen, attack_rates(study_of(places, **keys))) < -Z


def test_a_sample_keeps_ages_commuters_and_the_scale_of_observations(tmp_path):
    (tmp_path / "seen.csv").write_text("date,count\n2008-11-03,500\n2008-11-10,900\n")
    keys = PRESET | {"calibrate": {"observed": tmp_path / "seen.csv"}}
    whole, sample = (metapop.load(keys | {"model": {"sample": share}}) for share in (1.0, 0.01))
    full, thin = (one.scenarios["baseline"].inputs.groups for one in (whole, sample))
    assert np.abs(thin.population - full.population / 100).max() <= 1
    commuters = [(one.people * one.travels).sum(axis=1) for one in (full, thin)]
    # Each group is rounded up or down, with a variance of 1/4 at most.
    assert np.abs(commuters[1] - commuters[0] / 100).max() < Z * np.sqrt(len(full) / 4)
    one_a_day = np.ones((len(sample.days), *thin.shape))
    seen = if_all_reported(load_observations(sample.settings, sample.sources), one_a_day)
    assert seen[0, 0] == pytest.approx(100 * 7 * 86, rel=1e-4)


def test_the_same_run_file_gives_the_same_layout_and_a_report(tmp_path):
    shut = {"shut": {"closures": [{"where": ["Brussels"], "start": "2008-12-01", "days": 14}]}}
    keys = PRESET | {"runs": 2, "scenarios": shut, "seeding": {"infectious": {"Brussels": 20}}}
    keys |= {"output": {"every": "week"}}
    model = {"kind": "individuals", "sample": 0.01, "rewire": 0.5}
    with metapop.run(keys | {"model": model}, out=tmp_path, report=True) as results:
        cohorts = metapop.run(keys | {"model": {"kind": "cohorts", "sample": 0.01}})
        assert {n: (v.dims, v.shape) for n, v in results.items()} == {
            n: (v.dims, v.shape) for n, v in cohorts.items()
        }
        assert results["population"].sum() == 107_531
    assert "A sample of 1% of the people" in (tmp_path / "report.html").read_text()


def test_a_network_too_large_is_refused_with_a_sample_that_fits(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "available", lambda: 500_000_000)
    model = {"kind": "individuals", "rewire": 0.0}
    with pytest.raises(metapop.InputError, match="GB of memory") as refusal:
        metapop.run(PRESET | {"model": model}, out=tmp_path / "out", threads=2)
    assert not (tmp_path / "out").exists()
    sample = float(re.search(r"sample = ([\d.]+)", str(refusal.value))[1])
    needed = bytes_for_models(metapop.load(PRESET | {"model": model | {"sample": sample}}), 2)
    assert 350e6 < needed < 500e6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"kind": "individual"}}, "Did you mean 'individuals'"),
        ({"model": {"kind": "individuals", "stochastic": False}}, "gives whole people"),
        ({"model": {"by_place": {"Brusels": "individuals"}}}, "no place called 'Brusels'"),
        ({"model": {"by_place": {"Ghent": "seir", "East Flanders": "individuals"}}}, "two models"),
        ({"model": {"kind": "no_such_module:Model"}}, "cannot be imported"),
        ({"model": {"kind": "metapop.models:PatchModel"}}, "lacks compartments"),
        ({"model": {"sample": 1e-9}}, "is nobody"),
        ({"scenarios": {"a": {"model": {"sample": 0.5}}}}, "same in every scenario"),
    ],
)
def test_bad_models_are_refused(keys, message):
    with pytest.raises(metapop.InputError, match=message):
        metapop.load(PRESET | keys)


def test_hubs_are_young_and_linked_to_each_other_only_through_the_matrix():
    italy = polymod("Italy")
    network = metapop.contact_network(italy, 30_000)
    people = network[["age", "degree", "hub"]].to_dataframe()
    started = italy.per_day.sum(axis=1)[italy.ages.band_of(people["age"])]
    assert people["degree"].mean() == pytest.approx(2 * started.mean(), rel=1e-3)
    assert people["age"][people["hub"]].between(5, 19).mean() > 0.5
    flat = metapop.contact_network(italy.regroup(type(italy.ages)((0,))), 30_000)
    # Some 5,000 contacts join two hubs, so chance moves the flat ratio by about 2%.
    assert abs(flat["hub_clustering"] - 1) < Z * 0.02 < network["hub_clustering"] - 1
    assert (
        plot_network(network).lines[0].get_ydata()[0] == people.groupby("age")["degree"].mean()[0]
    )


def test_individuals_take_single_years_as_far_as_the_population_has_them():
    study = metapop.load(
        with_full_paths(read_toml(ROOT / "runs/island/run.toml"), ROOT / "runs/island")
        | {"model": {"kind": "individuals", "sample": 0.02}},
        runs=1,
    )
    assert list(metapop.run(study)["age"].values[-2:]) == ["64", "65+"]


def test_a_change_in_one_cell_leaves_the_other_contacts():
    sizes, wanted = np.array([50, 70]), np.array([[100, 200], [300, 400]])
    one, other = (
        set(zip(*Contacts.none().matched(sizes, counts, np.random.default_rng(1)), strict=True))
        for counts in (wanted, wanted + np.diag([1, 0]))
    )
    assert one <= other
