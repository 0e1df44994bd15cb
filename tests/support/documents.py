"""Hypothesis strategies that spoil a good JSON or TOML document."""

import copy

from hypothesis import strategies as st

_NUMBERS = st.integers(-3, 70) | st.integers() | st.sampled_from([2**63, -(2**64), 10**400]) | st.floats()
_TEXTS = st.text(max_size=5) | st.sampled_from(["auto", "chain", "file:", "file:.", "file:\0", "bits:1"])
VALUES = st.recursive(
    _NUMBERS | st.booleans() | _TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXTS, inner, max_size=2),
    max_leaves=4,
)


def _places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from _places(value[key])


@st.composite
def with_another_value(draw, document, values=VALUES):
    """The document with one value, at any depth, replaced or removed."""
    document = copy.deepcopy(document)
    places = list(_places(document))
    parent, key = places[draw(st.integers(0, len(places) - 1))]
    if draw(st.integers(0, 7)):
        parent[key] = draw(values)
    else:
        del parent[key]
    return document


@st.composite
def damaged(draw, content):
    """The bytes with a stretch replaced, perhaps by something very long or very deep."""
    start = draw(st.integers(0, len(content)))
    pieces = st.sampled_from([b"[", b"{a=", b'{"a":', b"a.", b"9", b"e9", b'"', b"\\", b"\n"])
    long = st.builds(bytes.__mul__, pieces, st.sampled_from([1, 30, 5000, 10**5, 10**6]))
    return content[:start] + draw(st.binary(max_size=4) | long) + content[start + draw(st.integers(0, 9)) :]
