import pytest
import sinter
from hypothesis import given
from hypothesis import strategies as st

import qds_stim as qds
from qds_stim.collection.file_names import metadata_from_name

WORDS = st.text("abe019._-+[]() ", min_size=1, max_size=5)


@given(st.dictionaries(WORDS, WORDS, min_size=1))
def test_a_name_that_sinter_reads_has_sinters_metadata(terms):
    path = "a=1/" + ",".join(map("=".join, terms.items())) + ".stim"
    assert repr(metadata_from_name(path)) == repr(sinter.comma_separated_key_values(path))


@pytest.mark.parametrize(
    ("name", "metadata", "is_said"),
    [
        ("p=0.01,nkd=[[3,1,3]].stim", {"p": 0.01, "nkd": "[[3,1,3]]"}, False),
        ("A=(x,y),r=3.stim", {"A": "(x,y)", "r": 3}, False),
        ("nkd=72,12,6,p=1e-3.stim", {"nkd": "72,12,6", "p": 0.001}, False),
        ("d=3,p=0.001", {"d": 3, "p": 0.001}, False),
        ("d=3,,x=nan,.stim", {"d": 3, "x": "nan"}, False),
        ("memory,v2.stim", {"circuit": "memory,v2"}, False),
        ("surface,d=3,p=0.1,final.stim", {"d": 3, "p": 0.1, "circuit": "surface,final"}, True),
        ("old,circuit=a.stim", {"circuit": "a", "circuit_": "old"}, True),
        ("d=3_p=0.1.stim", {"d": "3_p=0.1"}, True),
    ],
)
def test_other_names_lose_nothing(capsys, name, metadata, is_said):
    assert metadata_from_name(name) == metadata
    assert ("was read as" in capsys.readouterr().err) == is_said


def test_a_key_with_two_values_is_refused():
    with pytest.raises(qds.InputError, match="gives p two values"):
        metadata_from_name("p=0.1,d=3,p=0.2.stim")
