"""Short tables, on which a guess at the encoding most easily goes wrong."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evfw_jax.files.reading import decoded

WESTERN = ["Müller", "Große Gasse", "€", "m²", "Ça", "½", "\xd7", "µ", "--", "1,5"]
ANY = [*WESTERN, "Żółta", "Я", "東京", "😀"]


@pytest.mark.parametrize(
    ("encoding", "code_page", "words"),
    [
        *((name, "cp1251", ANY) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("utf-8", None, ANY),
        ("cp1252", None, WESTERN),
        ("cp1250", "cp1250", ["Żółta", "Łódź", "1"]),
        ("cp932", "cp932", ["東京", "1"]),
    ],
)
@settings(max_examples=40)
@given(data=st.data())
def test_a_table_reads_as_it_was_written(encoding, code_page, words, data):
    rows = data.draw(st.lists(st.sampled_from(words), max_size=5))
    text = "".join(f"{row}\t1\t2\n" for row in ["name", *rows])
    assert decoded(text.encode(encoding), "file", code_page).text == text
