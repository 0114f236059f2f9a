"""Oversized input is refused by a process that has too little memory to hold it."""

import gzip
import io
import resource
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from detector.records import SIGNALS
from streams.files import limits
from tests.files.samples import refusal, save
from tests.support import curvewatch

HEAD = b"timestamp,turbine,wind_speed,power\n"


def endless_gzip(filling):
    """Four gigabytes, as 256 members."""
    return gzip.compress(HEAD) + gzip.compress(filling * (16 * limits.MIB // len(filling))) * 256


def swollen_zip():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", HEAD + b"\n" * 80 * limits.MIB)
    return buffer.getvalue()


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = "x"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def nested(depth):
    return gzip.compress(nested(depth - 1)) if depth else HEAD


CASES = {
    "ragged rows": (lambda: endless_gzip(b"1,2,3\n"), "times its size"),
    "one line": (lambda: HEAD + b"x" * 20 * limits.MIB, "line is longer"),
    "far cell": (far_cell, "cells"),
}


@pytest.mark.parametrize("case", CASES)
def test_refused_under_a_memory_cap(tmp_path, case):
    make, words = CASES[case]
    cap = (1024 * limits.MIB,) * 2
    done = curvewatch("check", save(tmp_path, make()), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap))
    assert done.returncode == 2, done.stderr
    assert words in done.stderr


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (swollen_zip, "times its size"),
        (lambda: HEAD + b"\n" * 300_000, "empty lines"),
        (lambda: nested(5), "packed deeper"),
        (lambda: b"a," * 20_000 + HEAD, "10,000 columns"),
        (lambda: b'{"power": "' + b"x" * 2 * limits.MIB + b'"}', "line is longer"),
        (lambda: b'{"a":' * 100_000, "not JSON"),
    ],
)
def test_the_limit_is_named(tmp_path, make, words):
    assert words in refusal(save(tmp_path, make()))


def test_parquet_is_refused_by_its_row_count(tmp_path):
    block = pa.table({name: pa.nulls(10**7, pa.bool_()) for name in ("timestamp", "turbine", *SIGNALS)})
    pq.write_table(pa.concat_tables([block] * 2), tmp_path / "big.parquet")
    assert "200,000,000 cells" in refusal(tmp_path / "big.parquet")
