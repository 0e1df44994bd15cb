"""Refusals of a code's name and of a code file."""

import io
from pathlib import Path

import numpy as np
import pytest

from despread import chips
from despread.models.codes import GolayPair

# A code that is refused, the advice, and the code as that advice has it.
NAMES = [
    ("gps", "gps:5", "gps:5"),
    ("gold:7", "like gold:7,3", "gold:7,3"),
    ("gps:38", "use 1 to 37", "gps:37"),
    ("barker:6", "use 2, 3, 4, 5, 7, 11 or 13", "barker:5"),
    ("mseq:17,3", "try mseq:7,6", "mseq:7,6"),
    ("mseq:8,4", "try mseq:8,4,3,2", "mseq:8,4,3,2"),
    ("gold:8,3", "use 3, 5, 6, 7, 9, 10, 11, 13, 14 or 15", "gold:9,3"),
    ("gold:5,33", "use 0 to 32", "gold:5,32"),
    ("kasami:7,2", "an even degree from 4 to 16", "kasami:4,2"),
    ("golay:a100", "a power of two", "golay:a128"),
    ("golay:a131072", "at most 65536", "golay:a65536"),
    ("golay:a,0,1", "at least 1", "golay:a,2,1"),
    ("golay:a" + ",1" * 17, "1 to 16 delays", "golay:a" + ",1" * 8),
    ("ls:3,16,15,0", "a power of two", "ls:4,16,15,0"),
    ("ls:4,16,16,0", "use 0 to 15", "ls:4,16,15,0"),
    ("ls:4,16,15,4", "use 0 to 3", "ls:4,16,15,3"),
    ("ls:4,16,15,0,1", "give 2 bits", "ls:4,16,15,0,10"),
    ("sine:32,1,0", "use 1 to 32767", "sine:32,1,32767"),
    ("chips:0,0", "bits:000", "bits:000"),
    ("chips:1,40000", "within ±32767", "chips:1,32767"),
]
TABLE = "index,chip\n0,1\n1,-1\n2,1\n"
FILES = [
    ("1" * (5 << 20), "give only the chips", "110"),
    ("1\n" * 140_000, "at most 65536 chips", "1\n1\n0\n"),
    ("1 " * 600_000, "at most 65536 chips", "1 1 0"),
    ("# name: a\n1 1 -1\n# name: b\n1 -1 1", "keep one code", "# name: a\n1 1 -1"),
    (b"PK\x03\x04", "as text, CSV, JSON or .npy", "[1, 1, -1]"),
    ('{"a": [1, 1], "b": [1, -1]}', 'under the key "chips"', '{"a": [1, 1], "chips": [1, -1]}'),
    ('{"a": 1, "chips": [1, -1],}', "correct it", '{"a": 1, "chips": [1, -1]}'),
    ("[1, null, -1]", "fill it in", "[1, 1, -1]"),
    ('[1, "x", -1]', "write it as a number", "[1, 1, -1]"),
    ("Barker", "bits like 1110010", "Barker\n1110010"),
    ("0\n1\n-1\n1\n", "write +0", "+0\n1\n-1\n1\n"),
    ('1\n""\n-1', "fill in its chip", "1\n1\n-1"),
    ("1,,-1", "fill or remove it", "1,-1"),
    ("[1, -1]\n[1, 1]", "keep one code", "[1, -1]"),
    (TABLE.replace("0,1", "0,"), "complete or remove it", TABLE.replace("0,1\n", "")),
    ("index\n0\n1\n2\n", "add the column of chips", TABLE),
    (TABLE + "total,1\n", "correct one of them", TABLE + "3,1\n"),
    ("a,b\n1,1\n1,-1\n-1,1\n", "head it 'chip'", "a,chip\n1,1\n1,-1\n-1,1\n"),
    ("1\n−1\n", "retype it in plain ASCII", "1\n-1\n"),
    ("1\n-1\nend", "start a comment with #", "1\n-1\n# end"),
    ("0 10 11 1", "write +10", "0 +10 11 1"),
    ("1234", "0x in front", "0x1234"),
    ("1 -1 0x1", "the same way", "1 -1 1"),
    ("1 0.5", "scale and round", "2 1"),
    ("3'h72", "correct the width", "7'h72"),
]


@pytest.mark.advice("models/codes/*.py")
def test_codes(follow):
    def save(content):
        Path("code").write_bytes(content if isinstance(content, bytes) else content.encode())

    for code, advice, mended in NAMES:
        follow(f"code {code} --json", advice, f"code {mended} --json")

    follow("code file:code", "check the path", lambda: (save("110"), chips("file:code")))
    np.save(array := io.BytesIO(), [1, -1])
    for content, advice, mended in [*FILES, (array.getvalue()[:-3], "numpy.save", array.getvalue())]:
        save(content)
        follow("code file:code", advice, lambda mended=mended: (save(mended), chips("file:code")))

    for values, advice, mended in [
        ([[1, 1], [-1]], "one flat list", [1, 1, -1]),
        ([], "at least one", [1]),
        ([[1, -1], [1, 1]], "one row or one column", [[1, -1]]),
        (["1", "-1"], "convert them first", [1, -1]),
    ]:
        follow(lambda values=values: chips(values), advice, lambda mended=mended: chips(mended))

    stored = "info code-search --code"
    follow(f"{stored} gold:9,0-256", "such as gps:1-32", f"{stored} gps:1-32")
    follow(f"{stored} mseq:13,4,3,1", "such as gold:7,3", f"{stored} gold:7,3")
    follow(f"{stored} chips:1,0,-1,1", "such as gold:7,3", f"{stored} gold:7,3")
    follow(f"{stored} gps:1,galileo:1", "--code gps:1")

    follow(lambda: GolayPair((1, 2), (1,)), "as many of each", lambda: GolayPair((1, 2), (1, 1)))
    follow(lambda: GolayPair((1, 2), (1, 2)), "give only those", lambda: GolayPair((1, 2), (1, -1)))
    follow(
        "info golay --width 4 --code gps:5", "like 80211ad:a128", "info golay --width 4 --code 80211ad:a128"
    )
    follow("info ls --width 4 --code gps:5", "like ls:4,256,255,0", "info ls --width 4 --code ls:4,256,255,0")
