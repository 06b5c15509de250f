"""An ordinary file gives the same result however it was saved."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import graceperiod as gp
from graceperiod import files
from graceperiod.tools.logs.log_reader import read_log
from graceperiod.tools.sales.transactions import read_transactions
from graceperiod.tools.tables import formats

CLEAN = pd.DataFrame(
    {
        "InvoiceDate": pd.to_datetime(
            ["2010-12-01 08:26", "2010-12-02 09:00", "2010-12-13 10:05", "2011-01-04 17:30"] * 2
        ),
        "CustomerID": [17850, 17850, 13047, 17850, 12583, 13047, 12583, 13047],
        "Description": ["Café mug", "Café mug", "Lamp, tall", "Café mug"] + ['Crème 7" dish'] * 4,
        "Quantity": [6, 1200, 2, -6, 3, 1, 8, 4],
        "UnitPrice": [2.55, 2.1, 1234.5, 2.55, 0.85, 0.85, 0.85, 0.85],
    }
)


def csv(frame=CLEAN, encoding="utf-8", **options):
    return frame.to_csv(index=False, **options).encode(encoding)


def changed(column, form):
    return CLEAN.assign(**{column: CLEAN[column].map(form)})


def binary(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def zipped(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("sales.xlsx", binary(lambda s: CLEAN.to_excel(s, index=False)))


def german(x):
    return f"{x:,.2f} €".translate(str.maketrans(",.", ".,"))


FORMS = {
    "tabs": lambda: csv(sep="\t"),
    "gzip": lambda: gzip.compress(csv()),
    "xlsx under a title": lambda: binary(lambda s: CLEAN.to_excel(s, index=False, startrow=3)),
    "xlsx in a zip": lambda: binary(zipped),
    "Parquet": lambda: binary(CLEAN.to_parquet),
    "byte-order mark": lambda: csv(encoding="utf-8-sig", lineterminator="\r\n"),
    "UTF-16": lambda: csv(encoding="utf-16", sep="\t"),
    "UTF-16 unmarked": lambda: csv(encoding="utf-16-le"),
    "Windows-1252": lambda: csv(encoding="cp1252"),
    "decimal commas": lambda: csv(sep=";", decimal=","),
    "pounds and thousands": lambda: csv(changed("UnitPrice", "£{:,.2f}".format), "cp1252"),
    "euros and thousands": lambda: csv(changed("UnitPrice", german), sep=";"),
    "thousands in quantities": lambda: csv(changed("Quantity", "{:,}".format)),
    "brackets": lambda: csv(changed("Quantity", lambda n: f"({-n})" if n < 0 else n)),
    "upper case": lambda: csv(CLEAN.rename(columns=str.upper)),
    "title and empty rows": lambda: b"Sales, 2010\n\n" + csv().replace(b"\n", b"\n,,,,\n\n"),
    "month first": lambda: csv(date_format="%m/%d/%Y %H:%M"),
    "day first": lambda: csv(date_format="%d.%m.%Y %H:%M"),
    "ids as floats": lambda: csv(changed("CustomerID", float)),
    "totals": lambda: csv(
        CLEAN.assign(Total=CLEAN.Quantity * CLEAN.UnitPrice).drop(columns="UnitPrice")
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("form", [csv, *FORMS.values()], ids=["clean", *FORMS])
def test_every_form_gives_the_same_lines(saved, form):
    data = read_transactions(saved(form()))
    assert data.products == ["Café mug", 'Crème 7" dish', "Lamp, tall"]
    assert data.lines["customer"].tolist() == [2, 1, 0, 1, 0, 1]
    assert data.lines["quantity"].tolist() == [1200, 2, 3, 1, 8, 4]
    assert data.lines["revenue"].tolist() == pytest.approx([2520, 2469, 2.55, 0.85, 6.8, 3.4])


def test_cyrillic_in_a_windows_code_page(saved):
    rows = "".join(
        f"{k},{name},1,2\n" for k, name in enumerate(["Красная кружка", "Белая свеча"] * 9)
    )
    data = read_transactions(saved(f"customer,product,qty,price\n{rows}".encode("cp1251")))
    assert data.products == ["Белая свеча", "Красная кружка"] and "cp1251" in data.notes[0]


def test_an_ambiguous_number_names_its_column_and_the_option(saved):
    path = saved("customer;product;quantity;price\n1;a;2;1,234\n")
    with pytest.raises(gp.InputError, match="column 'price', line 2.*--decimal"):
        read_transactions(path)
    assert read_transactions(path, decimal=",").lines["revenue"][0] == 2.468
    assert read_transactions(path, decimal=".").lines["revenue"][0] == 2468


def test_ambiguous_dates_are_an_error_only_where_they_matter(saved):
    path = saved("date,type,decision\n1/2/2024,a,yes\n2/1/2024,a,no\n")
    assert read_log(path, dates="day-first").accepted.tolist() == [False, True]
    assert read_log(path, dates="month-first").accepted.tolist() == [True, False]
    with pytest.raises(gp.InputError, match="column 'date'.*--dates"):
        read_log(path)
    kaggle = saved("date,type,decision\n12/1/2010 10:03,a,no\n12/1/2010 8:26,a,yes\n")
    assert read_log(kaggle).accepted.tolist() == [True, False]


def test_an_order_in_a_spreadsheets_exponent_form(saved):
    path = saved("order,type,decision\n1E+01,a,yes\n2E+00,a,no\n")
    assert read_log(path).accepted.tolist() == [False, True]


def test_infinity_is_no_time(saved):
    log = read_log(saved("time,type,decision\ninf,a,yes\n1,a,no\n2,a,no\n"))
    assert log.dropped == {"no readable time": 1}


def test_the_far_dates_that_databases_use_for_none(saved):
    path = saved("date,type,decision\n9999-12-31,a,no\n2024-01-02,a,no\n0001-01-01,a,yes\n")
    assert read_log(path).accepted.tolist() == [True, False, False]


def test_columns_can_be_named(saved):
    path = saved("Kunde,Artikel,Menge,Preis\n1,a,2,3\n")
    with pytest.raises(gp.InputError, match="(?s)--column customer=NAME.*'Kunde'"):
        read_transactions(path)
    columns = {"customer": "kunde", "product": "Artikel", "quantity": "Menge", "price": "Preis"}
    assert read_transactions(path, columns).lines["revenue"].tolist() == [6]


@pytest.mark.parametrize(
    "content, message",
    [
        (b"\n \n", "is empty"),
        (gzip.compress(csv())[:-20], "damaged"),
        (b"PAR1 and no more", "not a readable Parquet"),
        (b"PK\x03\x04 and no more", "damaged"),
        (np.random.default_rng(0).bytes(5000), "not text"),
        (csv() + b"2011-01-05,1,caf\xe9,1,1\n", "UTF-8, but line 10 is not"),
        (b'customer,product,qty,price\n1,"a,2,3\n', "line 2: a quote is never closed"),
        (b"customer,product,qty,price\n1,a,b,2,3\n", "line 2: 5 cells"),
        (b"customer,product,qty,price,Price\n1,a,2,3,4\n", "could each be the price"),
        (b"customer,product,qty,price\n1,a,some,3\n", "no usable lines.*unreadable: 1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_by_cause(saved, content, message):
    with pytest.raises(gp.InputError, match=message):
        read_transactions(saved(content))


def test_limits_on_size(saved, monkeypatch):
    with pytest.raises(gp.InputError, match="the limit is 10"):
        files.read_bytes(saved(csv()), 10)
    monkeypatch.setattr(formats, "MOST_ROWS", 5)
    with pytest.raises(gp.InputError, match="limit of 5 rows"):
        read_transactions(saved(csv()))
    monkeypatch.setattr(formats, "MOST_BYTES", 100)
    with pytest.raises(gp.InputError, match="unpacks to more"):
        read_transactions(saved(gzip.compress(csv())))


AIRLINE = """# periods
2
# flights
2
1 0 7
0 2 9
# itineraries
2
1 0 0 10.0
1 2 1 50.0
0\t[ 1 0 0 ]\t0.5\t[ 1 2 1 ]\t0.1
1\t[ 1 0 0 ]\t0.2\t[ 1 2 1 ]\t0.7
"""


def test_topaloglus_format(saved):
    instance = gp.read_instance(saved(AIRLINE))
    assert instance.demand.tolist() == [[1, 0], [1, 1]] and instance.capacity.tolist() == [7, 9]
    assert instance.rates.tolist() == [[0.5, 0.1], [0.2, 0.7]] and instance.horizon == 2
    with pytest.raises(gp.InputError, match="line 11: the file ends where period 1"):
        gp.read_instance(saved(AIRLINE.rsplit("\n", 2)[0]))


def test_a_saved_gate_is_not_taken_for_a_table(tmp_path):
    gp.Gate(gp.single_leg(100), gp.Fairness(0.1, 0.01), seed=0).save(tmp_path / "backup.json")
    with pytest.raises(gp.InputError, match="is JSON, not a table"):
        gp.audit_log(tmp_path / "backup.json")
