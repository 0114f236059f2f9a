"""The report as a browser shows it."""

import json
from math import inf

import pytest

from curvewatch.simulator import Fault
from tests.report.support import FLAGS, HOSTILE, day, farm, opened, saved
from tests.support import curvewatch


def replayed(table, folder):
    done = curvewatch("replay", saved(table, folder), "--out", folder, *FLAGS)
    assert done.returncode == 0, done.stderr
    return folder / "report.html"


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    faults = [Fault(HOSTILE, "yaw_offset", day(24), inf, 35), Fault("T02", "stop", day(15), day(22))]
    return replayed(farm([HOSTILE, "T02", "T03"], 30, faults), tmp_path_factory.mktemp("faulty"))


def test_it_leads_with_the_answer_and_a_name_stays_text(faulty):
    with opened(faulty) as page:
        assert page.inner_text("h1") == f"{HOSTILE} needs attention"
        assert "Yaw misalignment" in page.locator("#open + table").inner_text()
        assert HOSTILE in page.locator("svg[aria-label='Timeline of alarms']").text_content()
        assert page.locator("script").count() == 0
        assert page.locator("svg[aria-label='Power curve']").count() == 3


def test_every_alarm_has_a_picture_and_every_link_leads_somewhere(faulty):
    ids = {json.loads(line)["id"] for line in (faulty.parent / "alarms.jsonl").read_text().splitlines()}
    assert len(ids) >= 2
    with opened(faulty) as page:
        for key in ids:
            assert page.locator(f"#alarm-{key} figure").count() >= 2
        targets = page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))")
        assert [target for target in set(targets) if page.locator(target).count() != 1] == []


@pytest.mark.parametrize("width", [1280, 375])
def test_no_label_is_cut_off_or_too_small_to_read(faulty, width):
    cut = """texts => texts.filter(text => {
        const own = text.getBoundingClientRect(), frame = text.closest('figure').getBoundingClientRect();
        const isCut = own.left < frame.left || own.right > frame.right || own.top < frame.top;
        return own.width && (isCut || own.height < 12);
    }).map(text => text.textContent)"""
    with opened(faulty) as page:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.eval_on_selector_all("svg text", cut) == []
        assert page.evaluate("document.documentElement.scrollWidth") == width
        assert page.locator("figure:not(:has(figcaption p))").count() == 0


def test_a_short_file_is_not_called_healthy(tmp_path):
    with opened(replayed(farm(2, 1), tmp_path)) as page:
        assert page.inner_text("h1") == "Nothing could be judged"
        assert "no alarm does not mean no fault" in page.inner_text("header")


def test_a_turbine_that_falls_silent_is_pointed_out(tmp_path):
    with opened(replayed(farm(2, 12, [Fault("T02", "gap", day(9), inf)]), tmp_path)) as page:
        assert page.inner_text("h1") == "T02 stopped reporting"
        assert "T02\tSilent since 2024-01-09 23:50" in page.locator("#turbines + table tr").nth(1).inner_text()


def test_in_a_large_fleet_a_click_on_the_timeline_unfolds_the_alarm(tmp_path):
    table = farm(14, 2, [Fault("T09", "gap", day(1), day(1.2))])
    with opened(replayed(table, tmp_path)) as page:
        picture = page.locator(".alarm figure")
        assert not picture.is_visible()
        page.click("svg a")
        picture.wait_for(state="visible")
