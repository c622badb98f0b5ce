"""What all pages share: downloads, labels on a phone, and print."""

import numpy as np
import pytest
import xarray as xr
from page_checks import PHONE, check_page
from PIL import Image

from metapop.report.briefing import Briefing
from metapop.report.pages import write_page
from metapop.report.text import Cell, TextTable

TABLE = TextTable(
    ["=Option", "Averted", "Change", "Peak", "Mixed"],
    [
        ['=1+1 "é"', Cell("1.23 million", "0.9 to 1.50 million"), "-5.0%", "3 Feb", "12%"],
        [Cell("-1", "unbeaten"), Cell("1,200", "-30 to 1,500,000"), "+0.5%", "@x", "2.5"],
        ["01", "n/a", Cell("0%", "-1% to +2%"), Cell("4 Feb", "1 Jan to 2 Mar"), "1 (0 to 3)"],
    ],
)


@pytest.fixture
def page(visit, tmp_path):
    notes = {"run_file": "runs = 1", "notes": "Routine.\nLeft out.", "notices": "Left out."}
    briefing = Briefing("A study", "Its scope", [TABLE])
    results = xr.Dataset(attrs=notes)
    write_page("page.html", tmp_path / "page.html", results, briefing=briefing, assumptions=["R."])
    return visit(tmp_path / "page.html", width=PHONE["width"])


def download(page, button):
    with page.expect_download() as started:
        button.click()
    return started.value.path()


def test_a_csv_has_plain_numbers_and_no_formula(page):
    assert download(page, page.locator(".download")).read_bytes().decode().splitlines() == [
        '\ufeff"\'=Option","\'=Option, note","Averted","Averted, low","Averted, high",'
        '"Change (%)","Change (%), low","Change (%), high","Peak","Peak, low","Peak, high",'
        '"Mixed","Mixed, low","Mixed, high","Mixed, unit"',
        '"\'=1+1 ""é""",,1230000,900000,1500000,-5,,,"3 Feb",,,12,,,"%"',
        '"\'-1","unbeaten",1200,-30,1500000,0.5,,,"\'@x",,,2.5,,,',
        '"01",,"n/a",,,0,-1,2,"4 Feb","1 Jan","2 Mar",1,0,3,',
    ]


def test_notices_come_first_labels_stay_in_view_and_print_unfolds(page):
    assert page.locator("#assumptions li").all_inner_texts() == ["Left out.", "R.", "Routine."]
    name = page.locator("tbody th").first
    left = name.bounding_box()["x"]
    assert page.eval_on_selector(".scrolls", "one => (one.scrollLeft = 999, one.scrollLeft)") > 0
    assert name.bounding_box()["x"] == left
    for event, is_shown in [("beforeprint", True), ("afterprint", False)]:
        page.evaluate(f"dispatchEvent(new Event('{event}'))")
        assert page.is_visible("pre") == is_shown


def test_an_epidemics_page(visit, folder):
    check_page(visit(folder / "report.html"))


@pytest.mark.parametrize("picture", ["img", "svg"])
def test_an_image_holds_its_picture_its_title_and_the_word_simulated(visit, folder, picture):
    page = visit(folder / "report.html")
    page.evaluate("""() => {  // the words that are drawn
      const serialize = XMLSerializer.prototype.serializeToString;
      XMLSerializer.prototype.serializeToString = function (sheet) {
        window.drawn = sheet.innerText;
        return serialize.call(this, sheet);
      };
    }""")
    figure = page.locator(f"figure:has({picture})").first
    pixels = np.asarray(Image.open(download(page, figure.locator(".download"))).convert("RGB"), int)
    drawn = page.evaluate("drawn").strip().splitlines()
    assert drawn[0] == figure.locator("figcaption").inner_text()
    assert "simulated" in drawn[-1]
    has_ink = (pixels.max(axis=2) < 140).any(axis=1)  # by row
    assert has_ink[:80].any() and has_ink[-80:].any()
    assert (np.ptp(pixels, axis=2) > 60).sum() > 1000  # only the picture has colours
