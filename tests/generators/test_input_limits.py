import json
import tracemalloc
import zipfile

import openpyxl
import pytest

from bundlesweep.generators import InputError, Market, limits, load_market, save_market


def assert_refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load_market(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 40_000_000


def test_file_size(tmp_path):
    with (path := tmp_path / "market.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert_refused_cheaply(path, "over the limit of 64 MB")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("market.json", '{"a":' + "[" * 100_000, "nested deeper"),
        ("market.toml", "a = " + "{b = " * 100_000, "nested deeper"),
        ("market.toml", "a" + '."b"' * 100_000 + " = 1", "nested deeper"),
        ("market.json", '{"a":[' + "1," * limits.MAX_CELLS, "more than the limit"),
        ("market.csv", "," * (limits.MAX_CELLS + 1), "more than the limit"),
    ],
    ids=["arrays", "inline tables", "dotted keys", "values", "cells"],
)
def test_nesting_and_number_of_values(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    assert_refused_cheaply(tmp_path / name, message)


def test_market_size_is_refused_before_its_values_are_looked_at(tmp_path):
    document = {"segments": ["s"] * 2000, "categories": [{"products": [{}] * 501}]}
    (path := tmp_path / "market.json").write_text(json.dumps(document))
    assert_refused_cheaply(path, r"json: the market has 1,002,000 segments × products; the limit")


def test_a_zip_bomb(tmp_path):
    path = tmp_path / "market.xlsx"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 10**6 + 1):
            part.write(b" " * 10**6)
    assert_refused_cheaply(path, "unpacks to more than the limit")


def test_a_stray_cell_far_out_on_a_sheet_does_no_harm(tmp_path):
    save_market(load_market("shop-example"), path := tmp_path / "market.xlsx")
    book = openpyxl.load_workbook(path)
    book.active["XFD100000"] = "x"
    book.save(path)
    assert load_market(path) == load_market("shop-example")


def test_a_sheet_that_spans_too_many_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in range(1, 1000):
        book.active.cell(row, 16_384, 1)
    book.save(path := tmp_path / "market.xlsx")
    with pytest.raises(InputError, match="more than the limit of 3,000,000 cells"):
        load_market(path)


def test_more_segments_than_a_workbook_has_columns(tmp_path):
    ones = [1] * 16_380
    products = [{"name": "p", "unit_cost": 0, "reservation_price": ones}]
    categories = [{"name": "c", "size": ones, "products": products}]
    market = Market(segments=list(range(len(ones))), categories=categories)
    with pytest.raises(InputError, match="save it as CSV or JSON"):
        save_market(market, tmp_path / "market.xlsx")
