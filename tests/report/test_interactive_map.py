"""The page's map, table of places and curves, in a browser."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import write_country
from PIL import Image

import metapop
from metapop.analysis.analysis import Analysis

CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
FILLS = "paths => paths.map(path => path.getAttribute('fill'))"
PLACES = "#patches [data-index]"


def listed(page):
    return page.eval_on_selector_all("#place-table tbody tr", CELLS)


def names(page):
    return [row[0] for row in listed(page)]


def number(text):
    return float(text.replace(",", ""))


def is_rounded(text, value):
    """Whether a text is a value to three digits, or to its last decimal if that is coarser."""
    step = max(10.0 ** -len(text.partition(".")[2]), 10 ** (np.log10(abs(value) or 1) // 1 - 2))
    return abs(number(text) - value) <= 0.5001 * step


def run_towns(folder, town_names, without=(), **more):
    keys = tomllib.loads(write_country(folder, town_names)) | more
    keys["places"] = {k: str(folder / v) for k, v in keys["places"].items() if k not in without}
    keys["commuting"]["flows"] = str(folder / "flows.csv")
    metapop.run(keys, out=folder / "out", report=True).close()
    return folder / "out"


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """Three towns with hospital beds, and two options of which the second is the better."""
    scenarios = {
        name: {"interventions": [{"start": "2008-10-20", "days": 224, "transmission": factor}]}
        for name, factor in [("weak", 0.95), ("strong", 0.8)]
    }
    outcomes = {"admissions": {"share": 0.05, "delay": 3, "stay": 7}}
    folder = tmp_path_factory.mktemp("towns")
    return run_towns(folder, ["Hill", "Évry", "Port"], scenarios=scenarios, outcomes=outcomes)


def test_every_number_of_a_place_is_the_one_in_its_csv(visit, towns):
    page = visit(towns / "report.html")
    summary, comparison = (
        pd.read_csv(towns / file).query("age == 'all'").set_index(["scenario", "name"])
        for file in ("summary.csv", "comparison.csv")
    )

    def expected(show, key):
        """Return the value and its range in the map's unit, and then any number of people."""
        row = summary.loc[key]
        if show.endswith("averted"):
            measure = "infections_averted" if show == "averted" else show
            pair = comparison[comparison["measure"] == measure].loc[key]
            counts = pair[["estimate", "runs_low", "runs_high"]]
        elif show == "peak_height":
            return list(1e5 * row[[show, f"{show}_low", f"{show}_high"]])
        else:
            column = "infections" if show == "attack_rate" else show
            counts = row[[f"{column}_mean", f"{column}_low", f"{column}_high"]]
        per = 100 if show == "attack_rate" else 1e5
        return [*(per * counts / row["population"]), counts.iloc[0]]

    shows = ["averted", "admissions_averted", "attack_rate", "peak_height", "peak_date"]
    for show in [*shows, "admissions_peak_occupancy"]:
        page.select_option("#show", show)
        for scenario in ["weak", "strong" if "averted" in show else "baseline"]:
            page.select_option("#scenario", label=scenario)
            rows = listed(page)
            assert len(rows) == 3
            for name, value, spread, *count in rows:
                shown = [value, *spread.split(" to "), *count]
                if show == "peak_date":
                    days = summary.loc[(scenario, name), [show, f"{show}_low", f"{show}_high"]]
                    for text, day in zip(shown, pd.to_datetime(days), strict=True):
                        assert text.startswith(f"{day.day} {day:%b}")
                else:
                    pairs = list(zip(shown, expected(show, (scenario, name)), strict=True))
                    assert all(is_rounded(*pair) for pair in pairs), (show, pairs)
        page.hover(f'{PLACES}[data-index="0"]')
        hill = next(row for row in rows if row[0] == "Hill")
        assert page.inner_text("#tip").startswith(f"Hill: {hill[1]} (")


def test_the_map_opens_on_the_best_option_and_its_colours_follow_the_legend(visit, towns):
    page = visit(towns / "report.html")
    assert page.inner_text("#shown") == "Infections averted: strong"
    assert page.locator("#week").is_hidden()
    *ticks, unit = page.locator("#legend text").all_text_contents()
    assert unit == "Infections averted per 100,000, simulated"
    stops = page.eval_on_selector_all(
        "#legend stop", "all => all.map(one => one.getAttribute('stop-color'))"
    )
    values = {row[0]: number(row[1]) for row in listed(page)}
    fills = page.eval_on_selector_all(PLACES, FILLS)
    for name, fill in zip(["Hill", "Évry", "Port"], fills, strict=True):
        step = np.interp(values[name], [number(ticks[0]), number(ticks[-1])], [0, len(stops) - 1])
        assert fill == stops[int(step + 0.5)]


def test_a_chosen_place_stays_chosen_and_shows_one_whole_season(visit, towns):
    page, results = visit(towns / "report.html"), metapop.open_results(towns)
    hill = page.locator(f'{PLACES}[data-index="0"]')
    hill.click()
    page.select_option("#show", "incidence")
    page.select_option("#scenario", label="weak")
    assert page.inner_text("#place-title").startswith("Hill: ")
    assert page.inner_text("#place-table tr:has(:checked) th") == "Hill"
    assert page.locator("#patches .chosen").first.get_attribute("d") == hill.get_attribute("d")

    season = results.isel(run=Analysis(results).typical_run, patch=0)
    daily = season["incidence"].sum("age").to_pandas().T[["baseline", "weak"]]
    weekly = daily.resample("W").mean() * 7e5 / season["population"].sum().item()
    points = page.eval_on_selector_all(
        "#place-curves polyline", "all => all.map(line => [...line.points].map(one => one.y))"
    )
    heights = np.max(points) - np.array(points).T
    assert heights / heights.max() == pytest.approx(weekly.values / weekly.values.max(), abs=0.01)
    week = weekly["weak"].argmax()
    page.locator("#week").fill(str(week))
    assert is_rounded(dict(listed(page))["Hill"], weekly["weak"].max())
    monday = weekly.index[week] - pd.Timedelta(days=6)
    assert page.inner_text("#shown").endswith(f"week of {monday.day} {monday:%b %Y}: weak")


def test_the_table_is_searched_and_sorted_and_chooses_by_keyboard(visit, towns):
    page = visit(towns / "report.html")
    assert names(page) == ["Port", "Évry", "Hill"]  # by their people
    for _ in range(2):
        page.get_by_role("button", name="Total number").press("Enter")
    assert names(page) == ["Hill", "Évry", "Port"]
    page.get_by_role("button", name="Place", exact=True).press("Enter")
    assert names(page) == ["Évry", "Hill", "Port"]
    assert page.inner_text('#place-table [aria-sort="ascending"]') == "Place"
    page.locator("#place-table thead button").last.press("Tab")
    for name in ["Hill", "Évry"]:
        page.keyboard.press("ArrowUp")
        assert page.inner_text("#place-title").startswith(f"{name}: ")
    for wanted, found in [("evr", ["Évry"]), ("2a", ["Port"]), ("nowhere", [])]:
        page.fill("#search", wanted)
        assert names(page) == found
        assert page.inner_text("#listed") == f"{len(found)} of 3 listed."


def test_colours_menus_and_tooltip_agree_after_back_and_reload(visit, towns):
    page = visit(towns / "report.html")

    def seen():
        page.hover(f'{PLACES}[data-index="0"]')
        menus = [page.input_value(menu) for menu in ("#show", "#scenario")]
        texts = [page.inner_text(one) for one in ("#tip", "#shown", "#place-title", "#place-table")]
        return menus, texts, page.eval_on_selector_all(PLACES, FILLS)

    page.select_option("#show", "attack_rate")
    page.select_option("#scenario", label="weak")
    page.get_by_role("radio", name="Évry").check()
    chosen = seen()
    page.goto("data:text/html,elsewhere")
    page.go_back()
    assert seen() == chosen
    page.reload()
    assert seen() == chosen
    # A page from the back-forward cache runs no script anew, and its menus may have been reset.
    page.evaluate("document.getElementById('scenario').selectedIndex = 0")
    page.evaluate("dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }))")
    assert seen() == chosen


def test_places_without_outlines_have_a_table_that_tells_namesakes_apart(visit, tmp_path):
    out = run_towns(tmp_path, ["Hill", "Hill", "Port"], without=["boundaries"], runs=1)
    page = visit(out / "report.html")
    assert page.locator("#patches").count() == 0
    assert sorted(names(page)) == ["Hill (01)", "Hill (02)", "Port"]
    page.get_by_role("radio", name="Hill (02)").check()
    assert page.inner_text("#place-title").startswith("Hill (02): ")


def test_downloads_hold_the_map_as_shown_and_every_place(visit, towns):
    page = visit(towns / "report.html")
    page.select_option("#show", "attack_rate")
    page.select_option("#scenario", label="weak")
    rows = listed(page)
    page.fill("#search", "Hill")
    with page.expect_download() as table:
        page.click("#place-list + .download")
    saved = pd.read_csv(table.value.path())
    assert saved.iloc[:, :2].to_numpy().tolist() == [[row[0], number(row[1])] for row in rows]
    with page.expect_download() as picture:
        page.click("#map .download")
    assert picture.value.suggested_filename == "attack-rate-weak.png"
    pixels = Image.open(picture.value.path()).convert("RGB")
    areas = {"#{:02x}{:02x}{:02x}".format(*rgb): area for area, rgb in pixels.getcolors(1 << 24)}
    assert all(areas[fill] > 5000 for fill in page.eval_on_selector_all(PLACES, FILLS))
