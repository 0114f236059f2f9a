"""Status logs, in the shapes in which they are exported."""

from datetime import UTC, datetime
from math import inf

import pandas as pd
import pytest

from detector.errors import BadInput
from streams.files.logs.reader import read_logs
from streams.files.settings import InputSettings
from tests.files.samples import save
from tests.support import shared


def at(clock, day=13):
    return datetime.fromisoformat(f"2021-02-{day} {clock}").replace(tzinfo=UTC).timestamp()


def read(*paths, turbines=("T01", "T02"), **settings):
    return read_logs(paths, InputSettings(**settings), turbines)[0]


def spans(statuses):
    return [(status.start, status.end, status.message) for status in statuses]


FAULT = (at("10:00"), at("12:30"), "Pitch fault")
SHAPES = {
    "start and end": "turbine,start,end,message\nT01,2021-02-13 10:00,2021-02-13 12:30,Pitch fault",
    "clock duration": "Unit;Detected;Duration;Description\nT01;13.02.2021 10:00;02:30:00;Pitch fault",
    "seconds": "WTG,Event time,Duration (s),Alarm text\nT01,2021-02-13T11:00+01:00,9000,Pitch fault",
    "hours": "Anlage;Beginn;Dauer [h];Meldung\nT01;13.02.2021 10:00;2,5;Pitch fault",
    "minutes": "asset,start_time,duration_min,reason\nT01,1613210400,150,Pitch fault",
    "written duration": "Turbine,From,Duration,Event\nT01,2021-02-13 10:00,2h 30min,Pitch fault",
    "on and off": "TimeOn,TimeOff,StationNr,Alarmcode,Text\n2021-02-13 10:00,2021-02-13 12:30,1,3130,Pitch fault",
    "reset": "Turbine_ID,TimeDetected,TimeReset,Remark\nT01,2021-02-13 10:00,2021-02-13 12:30,Pitch fault",
    "stop time": "Turbine,Start time,Stop time,Status\nT01,2/13/2021 10:00 AM,2/13/2021 12:30 PM,Pitch fault",
    "dates and clocks": "Turbine,Start date,Start time,End date,End time,Fault\n"
    "T01,13/02/2021,10:00,13/02/2021,12:30,Pitch fault",
    "one date": "Turbine,Date,From,To,Fault\nT01,13/02/2021,10:00,12:30,Pitch fault",
    "unknown times": "Turbine,t0,t1,Message\nT01,2021-02-13 10:00,2021-02-13 12:30,Pitch fault",
    "chinese": "风机编号,故障开始时间,故障结束时间,故障代码,故障描述\n"
    "T01,2021-02-13 10:00,2021-02-13 12:30,7,Pitch fault",
    "json": '{"turbine": "t-1", "startTime": "2021-02-13T10:00Z", "end": "2021-02-13T12:30Z", "text": "Pitch fault"}',
    "comments": "# Turbine: T01\nStart,End,Message\n2021-02-13 10:00,2021-02-13 12:30,Pitch fault",
    "changes, newest first": "Time,Turbine,Main Status,Sub Status,Status Text\n"
    "13/02/2021 12:30,T01,0,0,Turbine in operation\n"
    "13/02/2021 11:00,T01,42,1,Pitch fault\n13/02/2021 10:00,T01,42,1,Pitch fault\n13/02/2021 09:00,T01,0,0,Running",
    "comes and goes": "Time,Turbine,Code,Message,State\n2021-02-13 09:00,T01,8,Old,Off\n"
    "2021-02-13 10:00,T01,7,Pitch fault,On\n2021-02-13 12:30,T01,7,Pitch fault,Off",
    "notices": "Turbine,Start,End,Type,Message\nT01,2021-02-13 09:00,,Info,Yawing\n"
    "T01,2021-02-13 10:00,-,Stop,Pitch fault\nT01,2021-02-13 12:30,2021-02-13 14:00,Info,System OK",
}  # fmt: skip


@pytest.mark.parametrize("shape", SHAPES)
def test_one_stop_in_each_shape(tmp_path, shape):
    statuses = read(save(tmp_path, SHAPES[shape] + "\n", "log.csv"))
    assert {name: spans(own) for name, own in statuses.items()} == {"T01": [FAULT]}


def test_a_workbook_with_local_times_codes_and_categories(tmp_path):
    log = {"WTG": ["T01"], "Start": [datetime(2021, 2, 13, 11)], "Duration": [pd.Timedelta(hours=26.5)]}
    log |= {"Code": [710], "Category": ["Scheduled maintenance"]}
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame(log).to_excel(book, index=False)
        book.sheets["Sheet1"]["C2"].number_format = "[h]:mm:ss"
    (status,) = read(tmp_path / "log.xlsx", timezone="Europe/Paris")["T01"]
    assert (status.start, status.end) == (at("10:00"), at("12:30", 14))
    assert (status.message, status.code, status.category) == ("Status 710", "710", "Scheduled maintenance")


def test_a_stop_is_open_until_a_later_export_ends_it(tmp_path):
    head = "Turbine,Start,End,Message\nT01,2021-02-13 10:00,"
    first = save(tmp_path, head + ",Pitch fault\n", "1.csv")
    assert spans(read(first)["T01"]) == [(at("10:00"), inf, "Pitch fault")]
    assert spans(read(first, save(tmp_path, head + "2021-02-13 12:30,Pitch fault\n", "2.csv"))["T01"]) == [FAULT]


def test_which_turbine_a_log_is_of(tmp_path):
    log = "Start,End,Message\n2021-02-13 10:00,2021-02-13 12:30,Pitch fault\n"
    assert list(read(save(tmp_path, log, "Status_T02_2021-01-01.csv"))) == ["T02"]
    assert list(read(save(tmp_path, log), turbines=["Hill"])) == ["Hill"]
    with pytest.raises(BadInput, match="does not say which turbine"):
        read(save(tmp_path, log))
    assert list(read(save(tmp_path, "# Turbine: WEA 2\n" + log))) == ["T02"]
    assert read(save(tmp_path, log, "Status_T02.csv"), turbines=["T01"]) == {}
    assert read(save(tmp_path, "# Turbine: T03\n" + log), turbines=["T01"]) == {}


def test_a_line_with_no_turbine_holds_for_all(tmp_path):
    log = SHAPES["start and end"] + "\n,2021-02-14 10:00,2021-02-14 11:00,Grid outage\n"
    assert {name: len(own) for name, own in read(save(tmp_path, log)).items()} == {"T01": 2, "T02": 1}


def test_unknown_headers_are_refused_until_they_are_named(tmp_path):
    path = save(tmp_path, "Turbine,Start,Länge,Was\nT01,2021-02-13 10:00,2:30,Pitch fault\n")
    with pytest.raises(BadInput, match=r"input\.status_columns\.message"):
        read(path)
    assert spans(read(path, status_columns={"duration": "Länge", "message": "Was"})["T01"]) == [FAULT]


def test_a_duration_with_no_unit_is_refused(tmp_path):
    with pytest.raises(BadInput, match="has no unit"):
        read(save(tmp_path, "Turbine,Start,Duration,Message\nT01,2021-02-13 10:00,150,Pitch fault\n"))


def test_an_empty_log_is_no_error(tmp_path):
    assert read(save(tmp_path, "Turbine,Start,End,Message\n")) == {}


def test_the_log_of_kelmarsh():
    statuses = read(shared("data/status/kelmarsh-1-2021-status.csv.gz"), turbines=["kelmarsh-1-2021"])[
        "kelmarsh-1-2021"
    ]
    first = statuses[0]
    assert (first.message, first.code, first.end - first.start) == ("Icing (anemometer)", "6540", 36 * 3600 + 183)
    assert sum(status.category == "Scheduled Maintenance" for status in statuses) == 9
    assert all(status.end < inf and status.category != "Full Performance" for status in statuses)


def test_a_message_loses_its_line_breaks_and_terminal_codes(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text('Start,End,Message\n2024-05-13 04:10,2024-05-13 09:00,"\x1b[32mConverter\nerror\x1b[0m"\n')
    assert read_logs([path], InputSettings(), ["T1"])[0]["T1"][0].message == "Converter error"


EVENT = "2021-02-{0} 10:00,2021-02-{0} 11:00,Service\n".format


@pytest.mark.parametrize(
    ("name", "turbines"),
    [
        ("All.", "123"),
        ("all turbines", "123"),
        ("*", "123"),
        ("Windpark", "123"),
        ("T01; T03", "13"),
        ("T02-T03", "23"),
    ],
)
def test_a_line_for_several_turbines_holds_for_each(tmp_path, name, turbines):
    statuses = read(save(tmp_path, f"Turbine,Start,End,Message\n{name},{EVENT(13)}"), turbines=["T01", "T02", "T03"])
    assert list(statuses) == [f"T0{number}" for number in turbines]


@pytest.mark.parametrize("cells", [("1", "2", "1"), ("", "", "")], ids=["numbered", "blank"])
def test_a_name_on_a_line_of_its_own_holds_for_the_lines_below(tmp_path, cells):
    log = (
        f"Device,Start,End,Message\nT02,,,\n{cells[0]},{EVENT(13)}{cells[1]},{EVENT(14)}T01,,,\n{cells[2]},{EVENT(15)}"
    )
    starts = {name: [status.start for status in own] for name, own in read(save(tmp_path, log)).items()}
    assert starts == {"T02": [at("10:00", 13), at("10:00", 14)], "T01": [at("10:00", 15)]}


def test_serial_numbers_are_no_turbines(tmp_path):
    log = "Device,Start,End,Message\n" + "".join(f"{line},{EVENT(12 + line)}" for line in (1, 2, 3))
    assert {name: len(own) for name, own in read(save(tmp_path, log, "T02.csv")).items()} == {"T02": 3}
    with pytest.raises(BadInput, match="does not say which turbine"):
        read(save(tmp_path, log))
    assert list(read(save(tmp_path, f"Device,Start,End,Message\n782211,{EVENT(13)}", "T01.csv"))) == ["T01"]


def test_numbers_that_stop_together_are_turbines(tmp_path):
    log = "Device,Start,End,Message\n" + "".join(f"{turbine},{EVENT(13)}" for turbine in (1, 2, 3))
    assert {name: len(own) for name, own in read(save(tmp_path, log)).items()} == {"T01": 1, "T02": 1}


def stops(*numbers):
    return "".join(
        f"{number},2021-02-{13 + number % 9} 10:00,2021-02-{13 + number % 9} 12:00,2:00:00,Service,70\n"
        for number in numbers
    )


def heading(name):
    return f'{name},,,144:00:00,,"21,000"\n'


NESTED = {
    "subtotals": heading("T01") + stops(41, 2) + heading("T02") + stops(1),
    "farm, turbine, cause": "".join(map(heading, ("Hilltop", "T01", "Grid")))
    + stops(2) + heading("Alarm 1") + stops(41) + heading("T02") + heading("Alarm 1") + stops(1) + heading("Total"),
    "cause, turbine": heading("Grid") + heading("T01") + stops(2) + heading("Work") + heading("T01") + stops(41)
    + heading("T02") + stops(1),
    "another turbine": heading("T01") + stops(41, 2) + heading("Clara") + stops(3) + heading("T02") + stops(1),
    "a stop under no heading": stops(4) + heading("T01") + stops(41, 2) + heading("T02") + stops(1),
    "spelled otherwise": heading("WTG 1") + stops(41, 2) + heading("WTG 2") + stops(1),
    "sums below": stops(41, 2) + heading("Total T01") + stops(1) + heading("Total T02"),
    "sums above and below": "T01,,,,,\n" + stops(41, 2) + heading("Total T01") + "Page 2,,,,,\nT02,,,,,\n" + stops(1),
    "headings with times": "T01,2021-02-13 10:00,2021-02-20 12:00,4:00:00,,140\n" + stops(41, 2)
    + "T02,2021-02-14 10:00,2021-02-14 12:00,2:00:00,,70\n" + stops(1),
}  # fmt: skip


@pytest.mark.parametrize("shape", NESTED)
def test_numbered_stops_belong_to_the_turbine_of_their_heading(tmp_path, shape):
    log = save(tmp_path, "Device,Date start,Date stop,Duration,Description,Energy loss (kWh)\n" + NESTED[shape])
    assert {name: [each.message for each in own] for name, own in read(log).items()} == {
        "T01": ["Service"] * 2,
        "T02": ["Service"],
    }


def test_a_heading_may_stand_after_its_subtotals(tmp_path):
    log = "Hours,Device,Start,End,Message\n2,Hilltop,,,\n2,T02,,,\n2,1,2021-02-13 10:00,2021-02-13 12:00,Service\n"
    assert list(read(save(tmp_path, log))) == ["T02"]


def test_a_subheading_is_the_message_of_stops_that_have_none(tmp_path):
    log = ",Start,End,Hours\nT01,,,4\nGrid loss,,,2\n1,2021-02-13 10:00,2021-02-13 12:00,2\n"
    log += "Pitch fault,,,2\n2,2021-02-14 10:00,2021-02-14 12:00,2\n"
    assert [each.message for each in read(save(tmp_path, log))["T01"]] == ["Grid loss", "Pitch fault"]
