import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from fieldrel.ledger.keys import keys_with_variants, normal_forms

ASCII_KEYS = st.text("001aZ.,-_'` \t\n\v\f\r/", max_size=6) | st.text(st.characters(max_codepoint=127), max_size=4)


@given(st.lists(ASCII_KEYS, max_size=20))
def test_a_key_has_one_normal_form_whether_or_not_the_others_are_ascii(keys):
    assert normal_forms(pa.array(keys, pa.string())) == normal_forms(pa.array([*keys, "é"]))[:-1]


def test_near_equal_keys_are_those_that_share_a_form_with_another():
    keys = pa.chunked_array([["a-1", "B2", "B2", "c-3"], ["A1", "007", "7.0", "c-3"]])
    assert keys_with_variants(keys).to_pylist() == ["a-1", "A1", "007", "7.0"]
