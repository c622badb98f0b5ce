"""Follow the README and the worked studies as a reader would, and refresh what they show.

    make figures                                  # all of them
    python -m tools.figures docs/study-schools.md # one

Each page is followed from top to bottom in an empty folder, which first gets the files that the
page links to in runs/. Its fenced blocks are then treated by their kind:

- `sh`: the `metapop` commands are run, and so is the one behind `make run`.
- `python`: the code is run.
- After `<!-- file: NAME -->`: the block is replaced by that file.
- After `<!-- output: FIRST ... NEXT -->`: the block is replaced by what the last command printed,
  from the line that starts with FIRST to just before the one that starts with NEXT. Without FIRST
  it starts at the top, and without NEXT it goes on to the end.

At the end, each picture that the page shows is taken from the folder.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt

from metapop.cli import app
from metapop.report.text import WIDTH, wrap

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/study-*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?P<shows>file|output): (?P<what>[^\n]*) -->\n)?"
    r"```(?P<language>\w+)\n(?P<body>.*?)```",
    re.S,
)


def follow(page: Path, folder: Path, edit: Callable[[str], str] = str) -> str:
    """Do all that a page says, and return its text with fresh output.

    Args:
        page: A Markdown file.
        folder: An empty folder to work in.
        edit: Changes each command and run file before use. The tests make the jobs small with it.
    """
    text = page.read_text("utf-8")
    if page == README:  # its reader has a clone
        shutil.copytree(ROOT / "runs", folder / "runs")
    for link in re.findall(r"\]\((\.\./runs/[^)]+)\)", text):
        shutil.copy(page.parent / link, folder)
    for file in folder.glob("*.toml"):
        file.write_text(edit(file.read_text("utf-8")), "utf-8")
    printed = ""

    def refresh(block: re.Match) -> str:
        nonlocal printed
        body = block["body"]
        if block["shows"] == "file":
            body = Path(block["what"]).read_text("utf-8")
        elif block["shows"] == "output":
            body = excerpt(printed, block["what"])
        elif block["language"] == "python":
            exec(body, {"__name__": "example"})
            plt.close("all")
        elif block["language"] == "sh":
            for command in commands_in(body):
                printed = run(edit(command))
        return f"{text[block.start() : block.start('body')]}{body}```"

    with contextlib.chdir(folder):
        return BLOCK.sub(refresh, text)


def commands_in(script: str) -> list[str]:
    """Return a block's `metapop` commands, with the Makefile's own in place of `make run`."""
    recipe = re.search(r"^run:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text(), re.M)[1]
    return re.findall("^metapop .*", script.replace("make run", recipe), re.M)


def run(command: str) -> str:
    """Run a `metapop` command, and return what it printed, warnings included."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = app(shlex.split(command, comments=True)[1:], standalone_mode=False)
    if status:
        raise RuntimeError(f"`{command}` ended with status {status}:\n{printed.getvalue()}")
    for warning in re.findall("^Warning: .*", printed.getvalue(), re.M):
        print(f"  {warning}")  # a page shows only excerpts, and must not hide one that matters
    return printed.getvalue()


def excerpt(printed: str, span: str) -> str:
    """Return the lines that `FIRST ... NEXT` names. A table is named by its title, not a row."""
    lines = [line.rstrip() for line in printed.splitlines()]

    def find(words: str, after: int) -> int:
        in_rows = False
        for number, line in enumerate(lines):
            in_rows = line.startswith("─") or (in_rows and line != "")
            if number >= after and not in_rows and line.startswith(words):
                return number
        raise ValueError(f"no line starts with {words!r} in:\n{printed}")

    def top_of_header(number: int) -> int:
        while number and lines[number - 1].startswith(" "):
            number -= 1
        return number

    first, following = (words.strip() for words in span.split("..."))
    start = find(first, 0)
    end = top_of_header(find(following, start + 1)) if following else len(lines)
    shown = lines[top_of_header(start) : end]
    # Long lines are broken, as a terminal would, so that a page need not scroll sideways.
    return "\n".join(wrap(line) if len(line) > WIDTH else line for line in shown).strip("\n") + "\n"


def pictures_in(page: Path) -> list[Path]:
    """Return the files of the pictures that a page shows."""
    links = re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text("utf-8"))
    return [page.parent / link for link in links]


def main() -> None:
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(f"Following {page.relative_to(ROOT)}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            text = follow(page, Path(folder))
            for picture in pictures_in(page):
                shutil.copy(Path(folder) / picture.name, picture)
        page.write_text(text, "utf-8")
    print("Done. Check that each page's prose still fits its output and figures.")


if __name__ == "__main__":
    main()
