"""The one reader of amounts, against Python's own formatting of numbers."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evfw_jax import InputError
from evfw_jax.files.amounts import Convention, read_amount
from evfw_jax.files.numerals import StoredNumber
from evfw_jax.planning.reading.quantities import CHANCE, INTEREST, LATER, MARGIN, PRICE, REVENUE, USAGE

STYLES = [(".", ","), (".", ""), (".", "'"), (",", "."), (",", ""), (",", " "), (",", "\u202f")]


def written(number, decimals, mark, separator):
    return f"{number:,.{decimals}f}".translate({ord("."): mark, ord(","): separator})


@settings(max_examples=400)
@given(
    st.integers(0, 10**9),
    st.integers(0, 4),
    st.sampled_from(STYLES),
    st.sampled_from(["{}", "{} €", "EUR {}", "${}", " {}\u00a0CHF "]),
)
def test_an_amount_is_read_rightly_in_its_table_and_never_wrongly_alone(digits, decimals, style, words):
    number = digits / 10**decimals
    text = words.format(written(number, decimals, *style))
    table = Convention(lambda: [("worth", [text]), ("east", [written(5432.1, 1, *style)])])
    assert read_amount(text, REVENUE, "", table.of_column(0)).number == number
    try:
        assert read_amount(text, REVENUE, "").number == number
    except InputError as error:
        assert "one reading" in str(error) and 4 <= sum(map(str.isdigit, text)) <= 6


@pytest.mark.parametrize(
    ("text", "quantity", "number"),
    [
        ("12.500,- €", REVENUE, 12_500),
        ("Fr. 12'500.\u2013", REVENUE, 12_500),
        ("1,2 Mio. €", REVENUE, 1_200_000),
        ("900k", REVENUE, 900_000),
        ("45 T€", REVENUE, 45_000),
        ("₹12,50,000", REVENUE, 1_250_000),
        ("1e3 EUR", REVENUE, 1000),
        ("0.125", REVENUE, 0.125),
        (StoredNumber("1.125"), REVENUE, 1.125),
        ("800 €/m", PRICE, 800),
        ("0,8 Mio € pro km", PRICE, 800),
        ("8 ct/kWh", MARGIN, 0.08),
        ("8%", MARGIN, 0.08),
        ("18.000,5 kWh/a", USAGE, 18_000.5),
        ("7 % p.a.", INTEREST, 0.07),
        ("1.000", CHANCE, 1),
        ("1,125", LATER, 1.125),
    ],
)
def test_a_currency_or_a_unit_may_stand_beside_it(text, quantity, number):
    assert read_amount(text, quantity, "").number == number


@pytest.mark.parametrize(
    "text", ["12.000 €/a", "5 kWh", "50%", "3 m", "1.23.456", "12,34,5", "1.234,567.8", "5-7", "(500)", "ca. 5", "inf"]
)
def test_what_is_no_revenue_is_refused(text):
    with pytest.raises(InputError, match=r"^here: expected a revenue"):
        read_amount(text, REVENUE, "here")


@pytest.mark.parametrize(("text", "ways_out"), [("12.000", "12000 .* or 12$"), ("1,125 €", r"1125 .* or 1\.1250$")])
def test_a_lone_number_with_two_readings_is_refused_with_a_spelling_for_each(text, ways_out):
    with pytest.raises(InputError, match=ways_out):
        read_amount(text, REVENUE, "here")
