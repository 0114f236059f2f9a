"""What the report shows of a turbine against its farm."""

from dataclasses import replace
from math import inf

import pandas as pd
import pytest

from curvewatch.losses.account import loss_accounts
from curvewatch.report.page import report_html
from curvewatch.report.plot_table import plot_table
from curvewatch.report.section import draw_sections, turbine_section
from curvewatch.results.calendar import Span
from curvewatch.simulator import Fault
from tests.report.support import HOSTILE, day, farm, opened, replayed


@pytest.fixture(scope="module")
def slipped():
    """The runs, their accounts and their sections, each by name."""
    faults = [Fault("T01", "slipped_vane", day(60), inf, 18), Fault("T02", "anemometer_low", day(50), inf, 0.1)]
    runs = replayed(farm(["T01", "T02", "T03", HOSTILE], 80, faults))
    accounts = loss_accounts(list(runs.values()), {})
    return runs, accounts, {section.name: section for section in draw_sections(list(runs.values()), accounts, 1)}


def test_the_heading_steps_by_the_slip_against_each_neighbour(slipped):
    _, accounts, _ = slipped
    healthy = [each for each in accounts["T01"].neighbours if each.periods.run.name != "T02"]
    table = pd.DataFrame(plot_table(accounts["T01"]._replace(neighbours=healthy)).columns)
    headings = table.filter(like="heading").groupby(table["timestamp"] >= day(60)).median()
    assert headings.to_numpy().ravel().tolist() == pytest.approx([0] * 3 + [-18] * 3, abs=1.5)


def test_the_headings_zero_does_not_move_with_the_period(slipped):
    runs = {name: replace(run, period=Span(day(72), day(80))) for name, run in slipped[0].items()}
    picture = turbine_section(runs["T01"], loss_accounts(list(runs.values()), {}), 4, []).farm_figures[0]
    assert ">−20</text>" in picture.partition("Heading against each neighbour")[2]


def test_a_slipped_vane_and_a_wrong_anemometer_are_drawn_with_what_proves_them(slipped):
    def drawn(name):
        section = slipped[2][name]
        return "".join(section.pictures[section.open_alarms[0].id])

    assert "Heading against its neighbours" in drawn("T01")
    assert "Power against the vane" in drawn("T01")
    assert "Wind speed (% of its neighbours" in drawn("T02")


def test_the_page_gives_the_standing_offset_and_a_neighbours_name_stays_text(slipped, tmp_path):
    runs, _, sections = slipped
    offset = runs["T01"].member.offsets[-1]
    assert offset.low < 18 < offset.high
    (tmp_path / "report.html").write_text(report_html(list(sections.values()), []))
    with opened(tmp_path / "report.html") as page:
        own = page.locator(".turbine:has(h2:text-is('T01'))")
        assert f"In 2024-03 it stood {offset.degrees:+.1f}° off the wind" in own.inner_text()
        assert HOSTILE in own.locator("figure:has([aria-label='Against its neighbours']) figcaption").inner_text()
        assert page.locator("[aria-label='Standing yaw offset']").count() == 4
        assert page.locator("script").count() == 0
