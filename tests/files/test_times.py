import pandas as pd
import pytest

from tests.files.samples import assert_reads_as, basic, noted, read, refusal, save

RECORDS = basic(periods=160)
SECONDS = RECORDS.timestamp.map(pd.Timestamp.timestamp)


def written(form, records=RECORDS, zone="UTC"):
    return records.assign(timestamp=records.timestamp.dt.tz_convert(zone).dt.strftime(form))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S.0000000", "%Y-%m-%d %H:%M UTC", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M",
        "%d %m %Y %H:%M", "%-m/%-d/%Y %-I:%M:%S %p", "%-m/%-d/%y %-I:%M%p", "%d-%b-%y %H:%M:%S", "%b %d, %Y %I:%M %p",
        "%d %B %Y %H:%M", "%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S GMT", "%Y%m%d%H%M", "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M", "%Y%m%d_%H%M", "%d.%m.%Y %H.%M.%S", "%Y-%m-%d-%H-%M", "%y-%m-%d %H:%M",
        "%d/%m/%Y %Hh%M", "%H:%M %d/%m/%Y", "%d%b%Y:%H:%M:%S", "%d. Februar %Y, %H:%M Uhr", "%d févr. %Y %H:%M",
        "%d de febrero de %Y %H:%M", "%d/%m/%Y\u00a0%I:%M\u202f%p", "%Y-%m-%d %H:%M:%S,000", "'%Y-%m-%d %H:%M",
    ],
)  # fmt: skip
def test_written_times(tmp_path, form):
    assert_reads_as(read(save(tmp_path, written(form))), RECORDS)


@pytest.mark.parametrize(
    ("form", "zone"),
    [
        ("%Y-%m-%dT%H:%M:%S%z", "Asia/Kolkata"),
        ("%d/%m/%Y %H:%M %z", "America/Denver"),
        ("%Y-%m-%d %H:%M:%S %Z", "Europe/Paris"),
        ("%Y-%m-%d %H:%M:%S.0000000 +01:00", "Europe/Paris"),
        ("%Y-%m-%d %H:%M (UTC+1)", "Europe/Paris"),
        ("%Y-%m-%dT%H:%M+01:00[Europe/Paris]", "Europe/Paris"),
    ],
)
def test_a_time_with_a_zone_ignores_the_flag(tmp_path, form, zone):
    assert_reads_as(read(save(tmp_path, written(form, zone=zone)), timezone="Asia/Tokyo"), RECORDS)


@pytest.mark.parametrize(
    "numbers",
    [
        SECONDS,
        *(SECONDS.astype(int) * 10**power for power in (3, 6, 9)),
        *((SECONDS / 86400 + 25569).round(n) for n in (4, 9)),
    ],
    ids=["s", "ms", "us", "ns", "excel rough", "excel"],
)
def test_counted_times(tmp_path, numbers):
    assert_reads_as(read(save(tmp_path, RECORDS.assign(timestamp=numbers))), RECORDS)


@pytest.mark.parametrize(
    "forms",
    [
        {"Date": "%d/%m/%Y", "Time": "%I:%M %p"},
        {"Uhrzeit": "%H:%M", "Datum": "%d.%m.%Y"},
        {"Date": "%Y-%m-%d 00:00:00", "Time": "1899-12-30 %H:%M:%S"},
        {"Date": "%Y%m%d", "Time": "%H%M"},
        {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M"},
        {"Year": "%Y", "Month": "%-m", "Day": "%d", "Hour": "%H", "Minute": "%M"},
        {"Date": "%Y-%m-%d", "Timestamp": "%Y-%m-%d %H:%M"},
        {"Exported": "2024-01-01 12:00", "Period end": "2020-01-01 00:10", "Period start": "%Y-%m-%d %H:%M"},
        {"Local time": "2020-01-01 01:00", "Time (UTC)": "%Y-%m-%d %H:%M"},
        {"Tijdstip": "%Y-%m-%d %H:%M"},
    ],
    ids="+".join,
)
def test_times_in_several_columns(tmp_path, forms):
    export = RECORDS.drop(columns="timestamp").assign(**{name: written(form).timestamp for name, form in forms.items()})
    assert_reads_as(read(save(tmp_path, export)), RECORDS)


def test_a_time_column_for_each_signal_must_agree(tmp_path):
    def export(times):
        return save(tmp_path, RECORDS.assign(second=times).to_csv(index=False).replace("second", "timestamp"))

    assert_reads_as(read(export(RECORDS.timestamp)), RECORDS)
    assert "columns #1 and #5 hold different times" in refusal(export(RECORDS.timestamp + pd.Timedelta("10min")))


def test_midnight_as_a_bare_date_or_as_the_end_of_the_day(tmp_path):
    text = written("%d/%m/%Y %H:%M").to_csv(index=False)
    assert_reads_as(read(save(tmp_path, text.replace(" 00:00", ""))), RECORDS)
    assert_reads_as(read(save(tmp_path, text.replace("14/02/2021 00:00", "13/02/2021 24:00"))), RECORDS)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_day_and_month_are_settled_by_the_run_of_days_or_by_other_files(tmp_path, form):
    days = [basic(start=f"2021-04-{day}") for day in ("02", "03", "20")]
    first, second, late = (save(tmp_path, written(form, day), f"{index}.csv") for index, day in enumerate(days))
    assert "--day-first or --month-first" in refusal(first)
    assert_reads_as(read(first, day_first=form.startswith("%d")), days[0])
    assert_reads_as(read(first, second), pd.concat(days[:2]))
    assert_reads_as(read(first, late), pd.concat(days[::2]))
    assert_reads_as(read(save(tmp_path, written(form, pd.concat(days[:2])))), pd.concat(days[:2]))


def test_the_header_may_give_the_order(tmp_path):
    records = basic(start="2021-04-02")
    export = written("%m/%d/%Y %H:%M", records).rename(columns={"timestamp": "Time (MM/DD/YYYY hh:mm)"})
    assert_reads_as(read(save(tmp_path, export)), records)


def test_orders_that_contradict_are_refused(tmp_path):
    day_first, month_first = written("%d/%m/%Y %H:%M"), written("%m/%d/%Y %H:%M")
    assert "(line 2) is no date with --month-first" in refusal(save(tmp_path, day_first), day_first=False)
    assert "one order of day and month" in refusal(save(tmp_path, pd.concat([day_first, month_first])))


def test_dates_that_a_spreadsheet_swapped_where_it_could_are_refused(tmp_path):
    records = basic(start="2021-02-11", periods=500)
    swapped, left = written("%Y-%d-%m %H:%M", records), written("%d/%m/%Y %H:%M", records)
    export = swapped.where(records.timestamp.dt.day <= 12, left)
    assert "swapped" in refusal(save(tmp_path, export))


def test_unreadable_times_are_counted_when_few_and_refused_when_many(tmp_path):
    export = written("%Y-%m-%d %H:%M")
    export.loc[5:6, "timestamp"] = "2021-02-30 10:00", "0001-01-01 00:00"
    dataset = read(save(tmp_path, export))
    assert_reads_as(dataset, RECORDS.drop([5, 6]))
    assert noted(dataset, '"2021-02-30 10:00" (line 7)')
    for times in (written("%H:%M").timestamp, written("%M:%S.0").timestamp, SECONDS - SECONDS[0], "#######"):
        assert "no date and time" in refusal(save(tmp_path, RECORDS.assign(timestamp=times)))


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Chicago", "Europe/Dublin", "Australia/Lord_Howe", "America/Havana"]
)
@pytest.mark.parametrize("order", ["forward", "backward", "by wall clock", "by turbine", "doubled"])
def test_daylight_saving(tmp_path, zone, order):
    hours = pd.date_range("2021", "2022", freq="h", tz=zone)
    changes = hours[1:][hours[1:].strftime("%z") != hours[:-1].strftime("%z")].tz_convert("UTC")
    records = pd.concat((basic(start=change - pd.Timedelta("4h")) for change in changes), ignore_index=True)
    export = written("%Y-%m-%d %H:%M", records, zone)
    export = {
        "forward": export,
        "backward": export[::-1],
        "by wall clock": export.sort_values("timestamp", kind="stable"),
        "by turbine": export.sort_values("turbine", kind="stable"),
        "doubled": export.loc[export.index.repeat(2)],
    }[order]
    assert_reads_as(read(save(tmp_path, export), timezone=zone), records)


@pytest.mark.parametrize("kept", [slice(0, 9), slice(12, None), [0, 6, 7, 10, 11, 13, 14, 15, 20]])
def test_a_repeated_hour_with_gaps_and_equal_values(tmp_path, kept):
    records = basic(start="2021-10-30 23:00", turbines=("T",)).assign(wind_speed=1.0, power=0.0).iloc[kept]
    export = written("%Y-%m-%d %H:%M", records, "Europe/Berlin")
    assert_reads_as(read(save(tmp_path, export), timezone="Europe/Berlin"), records)


def test_times_that_the_clocks_skipped_are_counted(tmp_path):
    dataset = read(save(tmp_path, written("%Y-%m-%d %H:%M", basic(start="2021-03-28"))), timezone="Europe/Berlin")
    assert dataset.dropped == {"time skipped by daylight saving": 12}
    assert noted(dataset, "Etc/GMT-1")


@pytest.mark.parametrize(
    ("above", "header", "zone"),
    [
        ("# Time zone: Europe/Madrid", "time", "Europe/Madrid"),
        ("Timezone,UTC-05:00", "time", "Etc/GMT+5"),
        ("# Time zone: (UTC+01:00) Amsterdam, Berlin, Bern", "time", "Europe/Berlin"),
        ("# Zeitzone: W. Europe Standard Time", "time", "Europe/Berlin"),
        ("All times are in UTC+2.", "time", "Etc/GMT-2"),
        ("", "Time (UTC+1)", "Etc/GMT-1"),
        ("", "Time [Europe/London]", "Europe/London"),
    ],
)
def test_a_zone_that_the_file_names(tmp_path, above, header, zone):
    records = basic(start="2021-07-20")
    export = written("%Y-%m-%d %H:%M", records, zone).rename(columns={"timestamp": header})
    assert_reads_as(read(save(tmp_path, f"{above}\n{export.to_csv(index=False)}")), records)


@pytest.mark.parametrize(("header", "form"), [("UTC offset", "%z"), ("TZ", "%Z"), ("Time zone", "Europe/Paris")])
def test_a_zone_in_a_column_of_its_own(tmp_path, header, form):
    records = basic(start="2021-10-30 22:00")
    export = written("%F %R", records, "Europe/Paris").assign(
        **{header: written(form, records, "Europe/Paris").timestamp}
    )
    assert_reads_as(read(save(tmp_path, export)), records)


@pytest.mark.parametrize(("above", "form"), [("# Time zone: site time\n", "%F %R"), ("", "%F %R CST")])
def test_a_zone_that_is_not_clear_is_asked_for(tmp_path, above, form):
    path = save(tmp_path, above + written(form, zone="Asia/Shanghai").to_csv(index=False))
    assert "--timezone" in refusal(path)
    assert_reads_as(read(path, timezone="Asia/Shanghai"), RECORDS)


def swapped(records, form="%Y-%d-%m %H:%M"):
    """As a parser leaves them that takes the month first wherever it can."""
    times = records.timestamp
    return records.assign(
        timestamp=times.dt.strftime(form).where(times.dt.day <= 12, times.dt.strftime("%Y-%m-%d %H:%M"))
    )


@pytest.mark.parametrize("order", ["by time", "by turbine", "newest first"])
@pytest.mark.parametrize("last_day", [12, 31])
def test_dates_whose_order_proves_a_swap_are_refused(tmp_path, order, last_day):
    records = basic(start="2021-01-01", periods=40 * 144).iloc[::3]
    records = records[records.timestamp.dt.day <= last_day]
    ordered = {
        "by time": records,
        "by turbine": records.sort_values("turbine", kind="stable"),
        "newest first": records[::-1],
    }
    assert "Day and month seem to be swapped" in refusal(save(tmp_path, swapped(ordered[order])))


@pytest.mark.parametrize("form", ["%Y-%d-%m %H:%M", "%Y-%d-%mT%H:%M+08:00"])
def test_one_day_of_each_month_may_be_a_swap(tmp_path, form):
    records = swapped(basic(start="2021-03-01", periods=5 * 144), form)
    assert noted(read(save(tmp_path, records)), "run on from 2021-01-03 to 2021-02-03")
    days = [save(tmp_path, records.iloc[288 * day : 288 * (day + 1)], f"{day}.csv") for day in range(5)]
    assert noted(read(*days), "swapped")


def test_a_month_of_each_turbine_in_turn_is_no_swap(tmp_path):
    records = basic(start="2021-01-01", periods=31 * 144 + 1, turbines="ABCD").sort_values("turbine", kind="stable")
    assert not noted(read(save(tmp_path, records)), "swapped")


@pytest.mark.parametrize(("step", "last_second"), [(600, 0), (600, 1), (60, 0)])
def test_stamps_that_end_their_period_are_moved_to_its_start(tmp_path, step, last_second):
    records = basic()
    records["timestamp"] = records["timestamp"][0] + pd.to_timedelta(records.index // 2 * step, "s")
    records = records.drop(range(20, 40))
    ends = records.assign(timestamp=records["timestamp"] + pd.Timedelta(seconds=step - last_second))
    assert_reads_as(read(save(tmp_path, ends), stamps="end"), records)
