"""What every kind of study shares: `check`, `run`, `report`, `--resume` and notes."""

import shutil
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from helpers import PRESET, ROOT, write_country
from page_checks import check_page

import metapop
from districts.notes import collect_notes, note, notice, warn
from metapop.cli.screen import Screen
from metapop.ensemble.execution import Execution
from metapop.ensemble.simulation import Simulation
from metapop.io.outputs.labels import note_attributes
from metapop.report.briefing import Briefing
from metapop.studies.epidemic import simulate
from metapop.studies.runner import Finished, Job


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("reactive", "run"),
        ("calibrate-2016", "calibrate"),
        ("vaccination", "vaccination"),
        ("immunity", "immunity"),
    ],
)
def test_check_says_the_same_in_python(cli, name, command):
    path = ROOT / f"runs/{name}.toml"
    found = metapop.check(path)
    assert found.command == command
    assert cli("check", path)[1].startswith(str(found))


def test_run_takes_any_run_file_and_the_other_functions_only_their_own():
    path = ROOT / "runs/immunity.toml"
    assert metapop.run(path).identical(metapop.immunity(path))
    with pytest.raises(metapop.InputError, match="for `metapop immunity`, not for `metapop run`"):
        metapop.load(path)
    with pytest.raises(metapop.InputError, match="for `metapop run`, not for `metapop immunity`"):
        metapop.immunity(PRESET)


def test_a_readers_warning_is_given_once_stored_and_reported(cli, tmp_path):
    (tmp_path / "run.toml").write_text(write_country(tmp_path, ["Liège", "Vale", "Port"]))
    groups = tmp_path / "groups.csv"
    groups.write_bytes(groups.read_text().encode("cp1252"))
    _, printed, errors = cli("run", "run.toml", "--out", "out")
    assert (printed + errors).count("Windows-1252") == 1
    assert "Windows-1252" in (tmp_path / "out/report.html").read_text()
    with metapop.open_results("out") as results:
        assert "Windows-1252" in results.attrs["warnings"]
        assert "Flemish" in results.attrs["notes"]
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert "Windows-1252" in metapop.check("run.toml").warnings[0]


def test_one_screen_gives_the_first_warnings_and_notices_and_counts_the_rest(capsys):
    def printed(verbose=False, answer_lines=1, more=""):
        screen = Screen(verbose)
        with screen.listening():
            with collect_notes() as notes:
                note("Routine")
                for number in range(6):
                    warn(f"W{number}{more}")
                    notice(f"N{number}")
            warn("Not stored")
            briefing = Briefing("Title", "Scope", ["Answer"] * answer_lines)
            results = xr.Dataset(attrs=note_attributes(notes))
            assert results.attrs["notes"].count("\n") == 6
            screen.sum_up(Finished(results, lambda: ["In full"], lambda: briefing))
        return [one.splitlines() for one in capsys.readouterr()]

    out, errors = printed()
    assert errors == [f"Warning: {one}" for one in ("W0", "W1", "W2", "W3", "Not stored")]
    assert out[3:-1] == ["Note: N0", "Note: N1", "Note: N2"]
    assert "2 more warnings, 4 notes" in out[-1]
    assert sum(map(len, printed(answer_lines=29))) == 39  # and a line for the folder
    long = " word" * 60  # four lines
    out, errors = printed(answer_lines=25, more=long)
    assert len(errors) == 3 and "4 more warnings" in out[-1]
    assert len(printed(more=long)[1]) == 5  # a short briefing leaves room
    out, errors = printed(verbose=True)
    assert out == ["In full"] and len(errors) == 7


def test_a_job_that_fails_holds_back_no_warning(capsys):
    with pytest.raises(MemoryError), Screen(verbose=False).listening():
        for number in range(6):
            warn(f"W{number}")
        raise MemoryError
    assert capsys.readouterr().err.count("Warning") == 6


def test_files_are_read_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = metapop.load(tomllib.loads(write_country(tmp_path)))
    for path in tmp_path.iterdir():
        path.unlink()
    changed = study.with_values({"commuting.weekend": 0.5}).scenarios["baseline"]
    assert changed.inputs.groups is not study.scenarios["baseline"].inputs.groups


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("format-1/results", "report"),
        ("format-1/calibration", "calibration"),
        ("format-1/vaccination", "report"),
        ("format-1/immunity", "report"),
        ("release-0.2/calibration", "calibration"),
        ("release-0.2/forecast", "forecast"),
        ("release-0.2/backtest", "backtest"),
    ],
)
def test_report_writes_the_page_of_any_released_folder(cli, request, tmp_path, name, page):
    folder = tmp_path / "out"
    folder.mkdir()
    file = "results" if page == "report" else page
    shutil.copy(ROOT / f"tests/fixtures/{name}.nc", folder / f"{file}.nc")
    assert cli("report", "out")[:2] == (0, f"Wrote {Path('out', page)}.html\n")
    assert "<h1" in (folder / f"{page}.html").read_text()
    assert (folder / "report.html").exists() == (page != "calibration")  # as version 0.2 left it
    check_page(request.getfixturevalue("visit")(folder / f"{page}.html"))


@pytest.mark.parametrize("stopped_in", ["studies.runner.write_dataset", "report.write_report"])
@pytest.mark.parametrize(
    ("command", "folder"), [("immunity", "runs"), ("forecast", "tests/fixtures/release-0.2")]
)
def test_a_job_that_saves_no_work_resumes_too(cli, monkeypatch, command, folder, stopped_in):
    def stop(*_):
        raise KeyboardInterrupt

    run_file = ROOT / folder / f"{command}.toml"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(f"metapop.{stopped_in}", stop)
        getattr(metapop, command)(run_file, out="out", report=True)
    assert cli(command, run_file, "--out", "out", "--resume", "--no-report")[0] == 0
    with metapop.open_results("out") as results:
        xr.testing.assert_equal(results, getattr(metapop, command)(run_file))
    assert "nothing to resume" in cli(command, run_file, "--out", "out", "--resume")[2]


def test_an_inner_folder_is_resumed_reported_and_removed_with_its_job(cli, tmp_path):
    forecast = xr.load_dataset(ROOT / "tests/fixtures/release-0.2/forecast.nc")
    study = metapop.load(tomllib.loads(write_country(tmp_path)))

    def job(scenarios=True, stop=False, **options):
        with Job("forecast", Execution("out", threads=1, **options)) as job:
            job.claim()
            if scenarios:
                simulate(Simulation(study), job.inner("scenarios")).results.close()
            if stop:
                raise KeyboardInterrupt
            job.store(forecast)
            job.finish(forecast, lambda folder: None)
        return {path.relative_to("out").as_posix() for path in Path("out").rglob("*.*")}

    with pytest.raises(KeyboardInterrupt, match="go on with --resume"):
        job(stop=True)
    assert {"forecast.nc", "scenarios/results.nc"} < job(resume=True)
    assert cli("report", "out")[0] == 0
    assert Path("out/scenarios/report.html").exists()
    assert job(scenarios=False, overwrite=True) == {"forecast.nc"}
