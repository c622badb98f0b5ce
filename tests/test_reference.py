"""The generated reference is current and whole, its examples run, and the schema is right."""

import doctest
import inspect
import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files

import jsonschema
import matplotlib.pyplot as plt
import pytest
import typer
from helpers import ROOT

import metapop
from metapop.cli import app
from tools.reference.files import generate
from tools.reference.python import MEMBERS, PACKAGES, SETUP, entries

PUBLIC = (ROOT / "tests/public.txt").read_text().splitlines()
ENTRIES = {name: one for package in PACKAGES for name, one in entries(package) if callable(one)}
# These only make sense inside a model, and docs/own-model.md is their example.
SHOWN_IN_A_MODEL = {"metapop.models.ModelInputs", "metapop.models.PatchModel", "Groups"}


def test_generated_files_are_current():
    stale = [name for name, text in generate().items() if (ROOT / name).read_text() != text]
    assert not stale, "run `make reference`"


def test_every_public_key_flag_and_name_is_on_its_page():
    pages = {
        name: (ROOT / f"docs/{name}.md").read_text() for name in ("keys", "commands", "python")
    }
    keys = re.sub(r"\.(NAME|KEY)", "", pages["keys"])
    # The four types of day share their keys, which are listed once.
    keys += keys.replace("regular_weekday.", "regular_weekend.")
    keys += keys.replace("regular_week", "holiday_week")
    # So do several diseases, with [disease], [seeding] and [outcomes].
    keys += re.sub(r"([`\[])(disease\.|(?=seeding|outcomes))", r"\1diseases.", keys)
    for line in PUBLIC:
        if line.startswith("["):
            assert re.search(rf"[`\[]{re.escape(line.split()[1])}[`\]]", keys), line
        elif line.startswith("$") and line != "$ metapop contacts":
            command, _, flag = line[2:].partition(" --")
            section = pages["commands"].partition(f"### {command}\n")[2].partition("###")[0]
            assert f"--{flag}" in section or (section and not flag) or flag == "version", line
        elif line.rpartition(".")[0] in PACKAGES and "(" not in line:
            assert f'"{line}"' in pages["python"] or line == "districts.InputError"


def callables():
    """Every public function, class and method."""
    for name, value in ENTRIES.items():
        yield name, value
        if inspect.isclass(value):
            for member in MEMBERS.get(value, vars(value)):
                found = getattr(value, member, None)
                if not member.startswith("_") and inspect.isroutine(found) and callable(found):
                    yield f"{name}.{member}", found


def test_every_argument_and_result_is_documented():
    faults = []
    for name, value in callables():
        text = inspect.getdoc(value) or ""
        if name in ("metapop.Study", "Check", "Groups"):
            continue  # users are handed these, and never build them
        signature = inspect.signature(value.__init__ if name == "metapop.File" else value)
        section = re.search(r"^Args:\n((?:    .*\n?)+)", text, re.M)
        documented = re.findall(r"^    \**(\w+): \S", section[1], re.M) if section else []
        if documented != [one for one in signature.parameters if one != "self"]:
            faults.append(f"{name} documents {documented}, but takes {signature}")
        returns = signature.return_annotation is not None and not inspect.isclass(value)
        if returns and "\nReturns:\n" not in text:
            faults.append(f"{name} does not say what it returns")
    assert not faults


def test_every_function_and_class_has_an_example_that_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "runs", tmp_path / "runs")
    monkeypatch.chdir(tmp_path)
    setup = {}
    exec(SETUP, setup)
    earlier, failures = {}, []
    for name, value in ENTRIES.items():
        text = inspect.getdoc(value)
        if name in SHOWN_IN_A_MODEL:
            assert "Your own patch model" in " ".join(text.split())
            continue
        known = (earlier if "from the example of" in text else {}) | setup
        example = doctest.DocTestParser().get_doctest(text, known, name, None, None)
        assert example.examples, f"{name} has no example"
        doctest.DocTestRunner(verbose=False).run(example, out=failures.append, clear_globs=False)
        earlier |= example.globs
        plt.close("all")
    assert not failures, "".join(failures)
    for slow_to_make in ("outlook", "scores"):
        assert "<table" in metapop.describe(earlier[slow_to_make])._repr_html_()


@pytest.fixture(scope="module")
def accepts():
    schema = json.loads((files("metapop.config") / "run-file.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    # Editors pass dates on as text.
    return lambda text: validator.is_valid(json.loads(json.dumps(tomllib.loads(text), default=str)))


def test_the_schema_accepts_every_run_file(accepts, cli, tmp_path):
    assert cli("init", "preset.toml")[0] == cli("init", "fr.toml", "--country", "FR")[0] == 0
    texts = [path.read_text() for path in [*ROOT.glob("runs/**/*.toml"), *tmp_path.glob("*.toml")]]
    for path in ROOT.glob("metapop/data/diseases/*.toml"):
        texts.append(path.read_text().partition("\n[country.")[0])  # the rest is no run file's
    for page in ROOT.glob("docs/*.md"):
        texts += re.findall("```toml\n(.*?)```", page.read_text(), re.S)
    texts += ['country = "FR"\nseason = 2026', "uncertain.disease.r.range = [1.2, 1.4]"]
    texts.append(metapop.load().run_file)
    assert [text for text in texts if not accepts(text)] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('country = "FR"\nseason = 2026', ("season", "seasn")),
        ("disease.latent_days = 1.1", ("latent", "latnet")),
        ("runs = 10", ("10", '"many"')),
        ("commuting.weekend = 0.2", ("0.2", "20")),
        ('output.every = "week"', ("week", "month")),
        ("scenarios.shut.closures = [{ days = 14 }]", ("days", "weeks")),
        ("scenarios.a.sweep.disease.r = { from = 1, to = 2, step = 1 }", ("step", "by")),
        ('uncertain."disease.r" = { range = [1, 2] }', ("[1, 2]", "[1, 2, 3]")),
        ('places.population = { file = "a.xlsx", sheet = "b" }', ("sheet", "tab")),
        ("strategies.a.coverage = 0.5", ("coverage", "cover")),
        ("clusters = [1968]\nvariants.a.decay = 0.2", ("decay", "decai")),
    ],
)
def test_the_schema_rejects_a_slip(accepts, right, wrong):
    assert accepts(right)
    assert not accepts(right.replace(*wrong))


def commands(group, path=()):
    for name, command in getattr(group, "commands", {}).items():
        yield (*path, name), command
        yield from commands(command, (*path, name))


def test_help_gives_whole_summaries_and_explains_every_option(cli):
    def printed(*path):
        return "".join(cli(*path, "--help")[1].split())

    for path, command in commands(typer.main.get_command(app)):
        assert "".join(command.help.split("\n\n")[0].split()) in printed(*path[:-1])
        for parameter in command.params:
            assert parameter.help, (path, parameter.name)
            assert "".join(parameter.help.split()) in printed(*path)


def test_help_lists_commands_in_groups_in_the_order_of_use(cli):
    listed = re.findall(r"^(\w.*:$|  [a-z]+(?=  ))", cli("--help")[1], re.M)
    assert [one.strip() for one in listed[1:7]] == [
        *("Start a study:", "countries", "init", "check"),
        *("Simulate, and read the results:", "run"),
    ]


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]], ids=" ".join)
def test_help_loads_no_slow_library(arguments):
    program = (
        "import atexit, sys; from metapop.cli import main;"
        "atexit.register(lambda: print({'numpy', 'rich.console'} & {*sys.modules})); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=ROOT
    )
    assert done.stdout.startswith("Usage")
    assert done.stdout.endswith("set()\n")


def test_results_hold_the_version_that_python_and_the_command_give(cli):
    results = metapop.run(runs=1)
    assert results.attrs["metapop_version"] == metapop.__version__
    assert cli("--version")[1] == f"metapop {metapop.__version__}\n"
