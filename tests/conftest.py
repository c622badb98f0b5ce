import gc
import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, settings

import metapop

matplotlib.use("agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from searching all the libraries and tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def source():
    """The folder of public source files that docs/data.md lists."""
    folder = Path(os.environ.get("METAPOP_SOURCE", ROOT.parent / "shared" / "data"))
    if not (folder / "belgium").is_dir():
        pytest.skip("the source data are absent: set METAPOP_SOURCE (see docs/data.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def municipalities(source):
    folder = source / "belgium"
    return metapop.read_places(
        folder / "population.csv", folder / "municipalities.geojson", folder / "municipalities.csv"
    )


@pytest.fixture(scope="session")
def season():
    """The preset's 200 runs."""
    return metapop.run()


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A results folder with a closure of Brussels, a small sweep and the report."""
    scenarios = {
        "shut": {"closures": [{"where": ["Brussels"], "start": "2009-01-19", "days": 14}]},
        "all-shut": {"sweep": {"closures": {"start": ["2008-12-01", "2009-02-02"], "days": [7]}}},
    }
    path = tmp_path_factory.mktemp("results")
    keys = {"preset": "belgium-2008", "runs": 9, "scenarios": scenarios}
    metapop.run(keys, out=path, report=True).close()
    return path


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in an empty folder; gives its exit code, output and errors."""
    from metapop.cli import main

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        monkeypatch.setattr("sys.argv", ["metapop", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        return stopped.value.code, printed.out, printed.err

    return invoke


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a page, and fail afterwards if it threw an error or asked for anything else."""
    trouble = []

    def open_page(path, width=1100):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("pageerror", trouble.append)
        page.on(
            "request", lambda r: r.url.startswith(("data:", path.as_uri())) or trouble.append(r)
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    assert not trouble
