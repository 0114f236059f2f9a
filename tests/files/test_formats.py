"""Containers, encodings and the lines around the records."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.errors import BadInput
from streams.files.formats import text
from tests.files.samples import assert_reads_as, basic, noted, read, refusal, save

RECORDS = basic(turbines=("Süd 1", "Süd 2"))
CSV = RECORDS.to_csv(index=False)
HEAD, *ROWS = CSV.splitlines()
JSONL = RECORDS.to_json(orient="records", lines=True, date_format="iso", force_ascii=False)


def lines(*rows):
    return "\n".join(rows) + "\n"


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


CELLS = [[None, time.date(), time.time(), *rest] for time, *rest in RECORDS.itertuples(index=False)]
XLSX = workbook([["Notes"]], [[], [None, "Report"], [None, "Date", "Time", "WTG", "Wind", "Power"], *CELLS])
PARQUET = (
    RECORDS.astype({"power": "float32", "turbine": "category"})
    .set_index("timestamp")
    .rename_axis(None)
    .tz_convert("Asia/Tokyo")
    .to_parquet()
)

WITH_MAXIMA = ["{},{},30,{},9,{}".format(*row.split(",")) for row in ROWS]
HALVES = {"b/2.csv": lines(HEAD, *ROWS[:70]), "1.csv.gz": gzip.compress(lines(HEAD, *ROWS[50:]).encode())}

SAME = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "two encodings": lines(HEAD, *ROWS[:9]).encode() + lines(*ROWS[9:]).encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "doubled cr": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "padded with zeros": CSV + "\0" * 50,
    "names that only look alike": CSV.replace("Süd 1", "Su\u0308d\u00a01\0", 5),
    "tabs": CSV.replace(",", "\t"),
    "bars": lines(*(f"| {row.replace(',', ' | ')} |" for row in (HEAD, "---,---,---,---", *ROWS))),
    "aligned": CSV.replace(",", "    "),
    "quoted and padded": lines(*('"' + row.replace(",", '", "') + '"' for row in (HEAD, *ROWS))),
    "whole lines quoted": lines(*(f'"{row}"' for row in (HEAD, *ROWS))),
    "decimal commas in quotes": RECORDS.to_csv(index=False, decimal=","),
    "sep line": "sep=;\n" + RECORDS.to_csv(index=False, sep=";", decimal=","),
    "titles": lines("Wind speed, power", "From,2021-02-13,To,2021-02-14", "Rated power,2000", "", HEAD, *ROWS),
    "list of signals above": lines("Signals:,Wind speed,Power", "", HEAD, *ROWS),
    "commas in a title only": "# time, wind speed, power\n" + RECORDS.to_csv(index=False, sep=";", decimal=","),
    "commented header": lines("# Export", '# "5 inch', f"#{HEAD}", *ROWS),
    "units row": lines(HEAD, "UTC,-,[m/s],[kW]", *ROWS),
    "units row with words": lines(HEAD, "yyyy-mm-dd,text,m/s,kW", *ROWS),
    "long comments": lines(*(f"# key {number}: 1" for number in range(400)), HEAD, *ROWS),
    "a row commented out": lines(HEAD, "#2021-01-01 00:00,Süd 1,5,100", *ROWS),
    "logger": lines("TOA5,site,CR1000,1234", HEAD, "TS,,m/s,kW", ",,Avg,Avg", *ROWS),
    "groups above": lines("General,,Measurements,", HEAD, *ROWS),
    "statistics below": lines("time,turbine,wind speed,,power,", ",,max,avg,max,avg", *WITH_MAXIMA),
    "joined files": lines(HEAD, *ROWS[:9], "", "# next", "\ufeff" + HEAD, *ROWS[9:], ",,,", "Total,,,123456"),
    "totals for each time": lines(HEAD, *ROWS, ROWS[0].replace("Süd 1", "Total")),
    "rows end in a delimiter": lines(HEAD, *(f"{row}," for row in ROWS)),
    "short rows": lines(f"{HEAD},remark", *ROWS),
    "remarks over two lines": lines(f"{HEAD},remark", *(f'{row},"a,\nb"' for row in ROWS)),
    "a stray quote": lines(f"{HEAD},remark", f'{ROWS[0]},"oops', *(f"{row},ok" for row in ROWS[1:])),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped({**HALVES, "__MACOSX/._1": "x"}),
    "xlsx": XLSX,
    "xlsx in a zip": zipped({"a.xlsx": XLSX}),
    "parquet": PARQUET,
    "json lines": JSONL,
    "json with a last comma": JSONL.replace("}", ",}"),
    "json array": json.dumps([json.loads(line) for line in JSONL.splitlines()], indent=2),
    "json by column": RECORDS.to_json(date_format="iso"),
    "json wrapped": json.dumps({"status": "ok", "data": [json.loads(line) for line in JSONL.splitlines()]}),
    "json nested": JSONL.replace('"wind_speed"', '"values":{"wind_speed"').replace("}", "}}"),
}  # fmt: skip


@pytest.mark.parametrize("case", SAME)
def test_the_same_records_however_they_are_saved(tmp_path, case):
    assert_reads_as(read(save(tmp_path, SAME[case], "export")), RECORDS)


@pytest.mark.parametrize("case", ["utf-16", "crlf", "joined files", "json lines", "json array"])
@pytest.mark.parametrize("size", [1000, 1003, 1004])
def test_a_block_may_end_anywhere(tmp_path, monkeypatch, case, size):
    monkeypatch.setattr(text, "_BLOCK", size)
    assert_reads_as(read(save(tmp_path, SAME[case])), RECORDS)


@pytest.mark.parametrize("index", [["turbine", "timestamp"], ["timestamp", "turbine"]])
def test_merged_cells_in_a_table_away_from_the_corner(tmp_path, index):
    table = RECORDS.astype({"timestamp": str}).set_index(index).sort_index()
    table.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=3)
    assert_reads_as(read(tmp_path / "a.xlsx"), RECORDS)


def test_single_spaces_between_cells(tmp_path):
    export = basic().assign(timestamp=basic().timestamp.dt.strftime("%FT%R"))
    assert_reads_as(read(save(tmp_path, export.to_csv(index=False, sep=" "))), basic())


def test_every_row_left_out_is_counted(tmp_path):
    rows = [HEAD, *ROWS, HEAD, "Total,,1,2", ROWS[0], ROWS[1] + ",9", ROWS[2].replace("Süd 1", ""), "soon,Süd 1,1,2"]
    dataset = read(save(tmp_path, lines(*rows, "End of report,,,") + "2021-03-01 00:00,Süd 1,8"))
    assert_reads_as(dataset, RECORDS)
    reasons = ["repeated header", "totals", "repeated timestamp", "no turbine name", "no readable time", "not a record"]
    assert dataset.dropped == {**dict.fromkeys(reasons, 1), "wrong number of cells": 2}


def test_a_broken_json_line_is_counted(tmp_path):
    dataset = read(save(tmp_path, JSONL.replace("\n", '\n{"power": \n', 1)))
    assert_reads_as(dataset, RECORDS)
    assert noted(dataset, "Line 2 ")


def test_other_files_in_a_folder_are_passed_over_but_not_when_named(tmp_path):
    save(tmp_path, CSV, "deep/data.csv")
    status = save(tmp_path, "Timestamp,Code\n2021-01-01 00:00,7\n", "status.csv")
    save(tmp_path, b"\x89PNG\0\0\0", "map.png")
    dataset = read(tmp_path)
    assert_reads_as(dataset, RECORDS)
    assert noted(dataset, "status.csv: Passed over")
    assert "status.csv: has no column for wind_speed or power" in refusal(tmp_path, status)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (lines(HEAD), "no records"),
        (b"%PDF-1.4", "unknown format"),
        (gzip.compress(CSV.encode())[:-200], "cut short"),
        (XLSX[:-200], "damaged"),
        (PARQUET[:-200], "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (CSV.replace(".", ","), "line 2 and 119 more do not have the header's 4 cells"),
        (lines(HEAD, *ROWS, "timestamp,turbine,power,wind_speed", *ROWS), "line 122 starts a table"),
        (lines(HEAD, *ROWS, f"{HEAD} (MW)", *ROWS), "line 122 starts a table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, words):
    message = refusal(save(tmp_path, content))
    assert "export.csv" in message
    assert words in message


def test_a_missing_file(tmp_path):
    assert "No such file" in refusal(tmp_path / "gone.csv")


@settings(max_examples=150)
@given(
    st.sampled_from(sorted(SAME)),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=4)), max_size=4),
)
def test_damage_is_read_or_refused_but_never_a_crash(tmp_path, case, edits):
    content = bytearray(SAME[case].encode() if isinstance(SAME[case], str) else SAME[case])
    for share, length, new in edits:
        at = int(share**3 * len(content))
        content[at : at + length] = new
    try:
        table = read(save(tmp_path, bytes(content))).table
    except BadInput:
        return
    assert table.timestamp.is_monotonic_increasing
    assert not table.duplicated(["timestamp", "turbine"]).any()
