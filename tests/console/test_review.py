"""The review queue, in a browser and as JSON."""

import csv
import io
import json
import re

from playwright.sync_api import expect

from tests.console.support import ODD, SHARED, Console, browsing


def reviewed(text):
    return [row for row in csv.DictReader(io.StringIO(text)) if row["reviewed_by"]]


def test_an_engineer_splits_a_stop_books_the_rest_at_once_and_undoes_it(state, tmp_path):
    with Console(tmp_path, "--state", state) as console, browsing(console.url) as page:
        page.goto("/review")
        lines, toast, books = page.locator("#queue section"), page.locator("#toast"), page.locator("#books dd").first
        expect(lines.filter(has_text=f"{len(SHARED)} turbines · Stopped")).to_have_count(1)
        expect(lines.filter(has_text=f"{ODD} · No data")).to_have_count(1)

        stop = lines.filter(has_text="T02 · Stopped")
        stop.get_by_text("Only a part of its time").click()
        stop.get_by_label("To (UTC)").fill("2024-11-08T16:00")
        stop.get_by_label("Category").select_option("Scheduled maintenance")
        stop.get_by_label("Comment").fill(ODD)
        stop.get_by_role("button", name="Book").click()
        expect(toast).to_contain_text("Contractual availability goes from")
        expect(stop).to_contain_text("2024-11-08 16:00 UTC to")
        expect(page.locator("#reviews")).to_contain_text(ODD)
        (row,) = reviewed(page.request.get("/api/loss-events.csv").text())
        assert (row["turbine"], row["end"], row["counts_as"]) == ("T02", "2024-11-08T16:00:00Z", "left_out")

        page.reload()
        before = books.inner_text()
        while lines.count():
            first = page.locator(f"#queue [value={json.dumps(lines.locator('[name=lines]').first.input_value())}]")
            for box in lines.get_by_role("checkbox").all():
                box.check()
            page.keyboard.press("Escape")
            page.locator("#ticked").get_by_label("Category").select_option("Forced outage")
            page.get_by_role("button", name="Book the ticked lines").click()
            expect(toast).to_contain_text("Reviewed")
            expect(first).to_have_count(0)  # the toast may come before the page is renewed
        expect(books).to_have_text(re.compile(r"^0 kWh"))
        assert row in reviewed(page.request.get("/api/loss-events.csv").text())
        undo = page.locator("#reviews li").filter(has_text="Forced outage")
        for left in reversed(range(undo.count())):
            page.keyboard.press("Escape")
            undo.first.get_by_role("button", name="Undo").click()
            expect(toast).to_contain_text("Undone")
            expect(undo).to_have_count(left)
        expect(books).to_have_text(before, use_inner_text=True)


def test_a_program_reviews_a_period_and_is_told_what_is_wrong(client):
    period = {"from": "2024-11-08", "to": "2024-11-08", "by": "ana"}
    for asked, complaint in [
        ({"turbines": ["T9"], "category": "ice"}, "no turbine T9"),
        ({"turbines": ["T02"], "category": "lunch"}, "not understood"),
        ({"lines": ["gone"], "category": "ice"}, "have changed"),
        ({"category": "ice"}, "Tick the lines"),
    ]:
        assert complaint in client.post("/api/reviews", json=period | asked).json["error"]
    assert client.post("/api/reviews", json=period | {"turbines": SHARED, "category": "grid"}).status_code == 201
    assert {row["turbine"] for row in reviewed(client.get("/api/loss-events.csv").text)} == set(SHARED)
    assert "grid, by ana" in client.get("/review?show=all&turbine=T05&month=2024-11&page=9").text
    assert "Nothing waits" in client.get("/review?month=1999-01").text
