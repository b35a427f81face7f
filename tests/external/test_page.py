"""The HTML trace, in Chromium with no network."""

import shutil
from pathlib import Path

import pytest
from conftest import EPSIG, EXAMPLES, call
from playwright.sync_api import expect, sync_playwright

# The leftmost column of the top of the lane in which the curve's blue is drawn. A value is held
# to the right of its instant.
HIGH_COLUMN = """canvas => {
    const { data, width } = canvas.getContext("2d").getImageData(0, 24, canvas.width, 10);
    let found = Infinity;
    for (let k = 0; k < data.length; k += 4) if (data[k] < 20 && data[k + 2] > 150) found = Math.min(found, (k / 4) % width);
    return found;
}"""


@pytest.fixture
def show():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 700})
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))

        def open_page(*arguments):
            call(EPSIG, "run", *arguments, "--output", "trace.html")
            page.goto(Path("trace.html").resolve().as_uri())
            return page

        yield open_page
        assert (errors, len(requests)) == ([], 1)


def table(page):
    return [line.split("\t") for line in page.locator("#values tr").all_inner_texts()]


def drag(page, start, end):
    page.mouse.move(start, 150)
    page.mouse.down()
    page.mouse.move(end, 150)
    page.mouse.up()


def test_a_cascade_unfolds(show):
    page = show(EXAMPLES / "cascades.sig", "--process", "BallsOnWall", "--until", 2)
    expect(page.locator("#clocks")).to_contain_text("up(x1 - x2) [discrete]: hit")
    page.mouse.move(456, 150)
    assert table(page)[-2:] == [["hit", "⊥", "true", "⊥", "true"], ["wall", "⊥", "⊥", "true", "⊥"]]
    drag(page, 446, 462)
    page.check("#unfold")
    steps = set()
    for x in range(100, 820, 15):
        page.mouse.move(x, 150)
        steps.add(page.locator("#values .now").first.inner_text())
    assert len(steps) == 4


def test_a_spike_among_a_million_rows(show):
    Path("p.sig").write_text("""process P = ( ! real y; ) (| n := (n $ init 0) + 1
        | y := if n = 654321 then 100.0 else sin(real(n)) |) where integer n; end;""")
    page = show("p.sig", "--steps", 1_000_000)
    expect(page.locator("#summary")).to_have_text("1000000 of 1000000 rows")
    lane = page.locator("#lanes canvas")
    page.mouse.move(100, 150)
    for _ in range(3):
        spike = lane.evaluate(HIGH_COLUMN)
        assert 0 < spike < 1200
        rows = page.locator("#summary").inner_text()
        drag(page, spike - 8, spike + 8)
        expect(page.locator("#summary")).not_to_have_text(rows)
    page.mouse.move(lane.evaluate(HIGH_COLUMN), 150)
    expect(page.locator("#date")).to_have_text("instant 654321")
    assert table(page) == [["y", "100"]]
    page.keyboard.press("ArrowRight")
    expect(page.locator("#date")).to_have_text("instant 654322")
    page.click("#whole")
    expect(page.locator("#summary")).to_have_text("1000000 of 1000000 rows")


def test_text_stays_text_and_longs_stay_exact(show):
    text = "</script><img src=x>'&amp;"
    Path("p.sig").write_text(
        f'process P = ( ! string s; long n; ) (| s := "{text}" | n := 9007199254740993 | s ^= n |);'
    )
    page = show("p.sig", "--steps", 1)
    page.keyboard.press("ArrowRight")
    assert table(page) == [["s", text], ["n", "9007199254740993"]]


def test_no_rows(show):
    page = show(EXAMPLES / "counter.sig", "--input", EXAMPLES / "inputs/counter.csv", "--steps", 0)
    page.mouse.move(400, 150)
    expect(page.locator("#summary")).to_have_text("0 of 0 rows")
