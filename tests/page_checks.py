"""What must hold of every kind of page, in a browser."""

import csv
import io
import re

import pytest
from axe_playwright_python.sync_playwright import Axe

PHONE = {"width": 360, "height": 740}
_NUMBER = r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?"
_SHARES_MILLION = rf"(?<![\d,])(\d{{1,3}}(?:\.\d+)?)( to {_NUMBER} million)"
# Browsers refuse many downloads in a second, so the files are caught before they are saved.
_TABLES_AND_FILES = """async () => {
  HTMLAnchorElement.prototype.click = () => {};
  const found = [];
  for (const table of document.querySelectorAll("table")) {
    const file = await new Promise((resolve) => {
      URL.createObjectURL = resolve;
      table.parentElement.nextElementSibling.click();
    });
    const rows = table.allRows?.() ?? [...table.tBodies[0].rows];
    const cells = rows.map((row) => [...row.cells].map((one) => one.textContent));
    found.push([cells, await file.text()]);
  }
  return found;
}"""


def _numbers(cells):
    found = []
    for cell in cells:
        cell = re.sub(_SHARES_MILLION, r"\1 million\2", cell)
        for digits, million in re.findall(rf"({_NUMBER})( million)?", cell):
            found.append(float(digits.replace(",", "")) * (1e6 if million else 1))
    return found


def check_page(page):
    """It passes axe-core, fits a phone, and each table's numbers are those of its CSV."""
    page.set_viewport_size(PHONE)
    page.evaluate("document.querySelectorAll('details').forEach((one) => (one.open = true))")
    faults = Axe().run(page).response["violations"]
    assert [(one["id"], one["nodes"][0]["html"][:100]) for one in faults] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator("img:not(figure img)").count() == 0  # it would have no download
    tables = page.evaluate(_TABLES_AND_FILES)
    assert tables
    for shown, text in tables:
        _, *saved = csv.reader(io.StringIO(text))
        for cells, fields in zip(shown, saved, strict=True):
            assert _numbers(fields) == pytest.approx(_numbers(cells), rel=1e-12), cells
