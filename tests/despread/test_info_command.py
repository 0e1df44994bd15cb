import re

DETECTOR = "info multiplexed --code hex:1acffc1d --readout detect --lanes"


def test_every_field_of_a_byte_wide_detector_is_shown(cli):
    assert re.findall(r"hit(\d) +\[(\d+):", cli(f"{DETECTOR} 8").out) == [
        (f"{k}", f"{3 * k + 1}") for k in range(8)
    ]


def test_a_long_list_of_fields_says_where_the_rest_are(cli):
    assert re.search(r"data2 .*\n \.\.\. +38 more; see --json\n data15 ", cli(f"{DETECTOR} 16").out)
    assert len(cli(f"{DETECTOR} 16 --json").json["output"]["fields"]) == 48
