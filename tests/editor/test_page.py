"""The page in Chromium, served by the real command."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from scorewright import Scorecard
from tests import engines

pytestmark = pytest.mark.engine


@contextmanager
def opened(browser, config):
    """The page of a server that is killed afterwards, and that must have logged no error."""
    command = [sys.executable, "-m", "scorewright", "edit", config, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address, faults = server.stdout.readline().strip(), []
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.on("pageerror", faults.append)
            page.on("dialog", faults.append)
            page.on("console", lambda line: "Security" in line.text and faults.append(line.text))
            own = address.split("?")[0]
            page.on("request", lambda x: x.url.startswith(own) or faults.append(x.url))
            page.goto(address)
            page.locator("#bins td.points").first.wait_for()
            yield page
            assert faults == []
        finally:
            server.kill()


def settled(page, edits):
    page.locator(f"#history li:nth-child({edits}):last-child").wait_for()
    page.locator("body:not(.busy)").wait_for()
    return page.locator("#bins td.text").all_inner_texts()


def choose(page, name):
    page.locator("#candidates .name").get_by_text(name, exact=True).click()
    page.locator("#title h2").get_by_text(name, exact=True).wait_for()


def shown_card(page):
    return [
        (body.get_attribute("data-variable"), int(cell))
        for body in page.locator("#points tbody").all()
        for cell in body.locator("td:last-child").all_inner_texts()
    ]


def test_a_modeller_edits_hmeq_and_fit_gives_the_card_that_the_page_showed(
    run, public_data, tmp_path
):
    config = tmp_path / "hmeq.toml"
    text = f'# Home equity\n[data]\npath = "{public_data("hmeq.csv").as_posix()}"\ntarget = "BAD"\n'
    config.write_text(text)
    with engines.chromium() as browser:
        with opened(browser, config) as page:
            choose(page, "CLAGE")
            before = page.locator("#bins td.text").all_inner_texts()
            box = page.locator("#chart .cut rect").last.bounding_box()
            page.mouse.move(box["x"] + 6, box["y"] + 60)
            page.mouse.down()
            page.mouse.move(box["x"] + 40, box["y"] + 60, steps=4)
            page.mouse.up()
            dragged = settled(page, 1)
            assert (dragged[:-3], len(dragged)) == (before[:-3], len(before))
            assert dragged[-2] != before[-2]
            page.locator("#chart .join").first.click()
            assert len(settled(page, 2)) == len(before) - 1
            page.get_by_label("Missing in").select_option(index=1)
            assert settled(page, 3)[0].endswith("or missing")
            page.locator("#bins td.points input").nth(1).fill("61")
            page.keyboard.press("Enter")
            settled(page, 4)
            assert page.locator("#bins td.points small").nth(1).inner_text().startswith("fitted")
            choose(page, "JOB")
            page.locator("#levels").get_by_label("Mgr").check()
            page.get_by_text("Move ticked categories into").click()
            assert "Mgr" in settled(page, 5)
            page.get_by_role("button", name="Undo").click()
            assert "Mgr" not in settled(page, 4)
            shown = shown_card(page)
        with opened(browser, config) as page:  # the first server was killed
            settled(page, 4)
            assert shown_card(page) == shown
            assert page.get_by_role("button", name="Redo").is_enabled()
            page.get_by_role("button", name="Save 4 edits").click()
            for number, field in enumerate(page.locator("#reasons input").all()):
                field.fill(f"reason {number}")
            page.get_by_label("Author").fill("a modeller")
            page.keyboard.press("Enter")
            page.get_by_text("Saved. Run").wait_for()
    assert config.read_text().startswith(text)
    run("fit", config)
    card = Scorecard.load("run/card.json")
    assert list(zip(card.table()["variable"], card.table()["points"], strict=True)) == shown
    assert ("CLAGE", 61) in shown
    record = card.decisions().query("step == 'edits'")
    assert record["rule"].tolist() == ["move_cut", "remove_cut", "move", "points"]
    assert set(record["author"]) == {"a modeller"}


def test_it_works_from_the_keyboard_and_labels_stay_text(loans, tmp_path):
    markup = '<img src=x onerror="alert(1)">'
    loans["housing"] = loans["housing"].replace({"owner": markup})
    loans.rename(columns={"housing": "<b>home</b>"}).to_csv(tmp_path / "loans.csv", index=False)
    (config := tmp_path / "c.toml").write_text(
        f'[data]\npath = "loans.csv"\ntarget = "bad"\n[descriptions]\n"<b>home</b>" = \'{markup}\''
    )
    with engines.chromium() as browser, opened(browser, config) as page:
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator("#chart .cut:focus").count():
                break
        before = page.locator("#bins td.text").all_inner_texts()
        for key in ("ArrowLeft", "Enter"):
            page.keyboard.press(key)
        assert settled(page, 1)[0] != before[0]
        page.keyboard.press("Delete")
        assert len(settled(page, 2)) == len(before) - 1
        page.keyboard.press("Control+z")
        assert len(settled(page, 1)) == len(before)
        page.get_by_label("New cut").fill("nonsense")
        page.keyboard.press("Enter")
        page.locator("#message.error").wait_for()
        choose(page, "<b>home</b>")
        assert markup in page.locator("#bins").inner_text()
        assert page.locator("#title .description").inner_text() == markup
        assert page.locator("img, #candidates b").count() == 0
        assert page.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")
        page.keyboard.press("Control+s")
        page.locator("dialog[open]").wait_for()
