import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from despread import InputError, chips
from despread.models.codes.sets import canonical_set, members, stored_chips


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("gold:7,3", "gold:7,3"),
        ("gps:31-32 sbas:120-121", "gps:31 gps:32 sbas:120 sbas:121"),
        (" GPS : 3 - 1;qzss:193,gps:3 ", "gps:3 gps:2 gps:1 qzss:193 gps:3"),
        ("gold:5,1-2,mseq:5,3", "gold:5,1 gold:5,2 mseq:5,3"),
        ("bits:1110 0101, hex:1b chips:1,-1,1,1,1,1,1,-1", "bits:11100101 hex:1b chips:1,-1,1,1,1,1,1,-1"),
        (["gps:1-2", "gps:9"], "gps:1 gps:2 gps:9"),
        ([1, -1, 1, 1], "bits:1011"),
        (np.array([[1], [0], [1], [1]]), "bits:1011"),
        (np.array([[1, -1, 1, 1], [1, 1, 1, -1]]), "bits:1011 bits:1110"),
        (["barker:4", (0, 0, 1, 0)], "barker:4 bits:0010"),
    ],
)
def test_the_codes_are_numbered_as_they_are_written(text, names):
    canonical = canonical_set(text)
    assert members(canonical) == names.split()
    assert stored_chips(canonical).tolist() == [chips(name).tolist() for name in names.split()]


def test_files_are_written_out(tmp_path):
    (first := tmp_path / "up, 1-2.txt").write_text("1 -1 1 1")
    (second := tmp_path / "down.txt").write_text("0010")
    assert canonical_set(f"file:{first} file:{second}") == "bits:1011 bits:0010"


@pytest.mark.parametrize(
    "text",
    [
        "",
        [],
        "gps:1,5",
        "gps:1 5",
        "gps:1-3 2",
        "gps:0-3",
        "gps:30-999999",
        "bits:10-11",
        "nothing:1-2",
        None,
    ],
)
def test_a_malformed_set_is_refused(text):
    with pytest.raises(InputError):
        canonical_set(text)


def test_a_long_text_is_refused_at_once():
    """Quadratic time would be hours."""
    for text in ("gps:1" + " ," * 500_000 + "x", "gps:1 " * 200_000):
        with pytest.raises(InputError):
            canonical_set(text)


NAMES = ["gps:1", "gps:3-5", "SBAS:120", "gold:5,", "gold:5,0-2", "barker:", "bits:", "hex:", "chips:", "ls:"]
PIECES = st.sampled_from([*NAMES, *"0123579-,;: \n", "٣", "file:"]) | st.text(max_size=2)


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=7).map("".join))
def test_any_text_is_refused_or_names_a_table_for_good(text):
    canonical = None
    with contextlib.suppress(InputError):
        canonical = canonical_set(text)
    if canonical is not None:
        assert canonical_set(canonical) == canonical
        assert len(stored_chips(canonical)) == len(members(canonical))
        assert (abs(stored_chips(canonical)) == 1).all()
