"""A Hypothesis strategy that damages the text of a file, and the check of the refusal that follows."""

import re

from hypothesis import strategies as st

ODD_WORDS = [
    "",
    "0",
    "-1",
    "90",
    "1e308",
    "-1e999",
    "1e-320",
    "nan",
    "inf",
    "9" * 400,
    "9" * 5000,
    "1,5",
    "null",
    "true",
]


ODD_WORDS += ["[]", "{}", '""', "[" * 3000, "<a>" * 3000, " " * 20_000, "\0", "\\ud800", "&amp", "é"]


@st.composite
def damaged(draw, text):
    """The text with some words replaced, and then perhaps cut, garbled or in another encoding."""
    words = re.split(r"(-?\d[\d.e+]*|\w+|\"\w+\")", text)
    for _ in range(draw(st.integers(0, 3))):
        words[draw(st.sampled_from(range(1, len(words), 2)))] = draw(st.sampled_from(ODD_WORDS))
    raw = "".join(words).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-8", "utf-16", "utf-32", "latin-1"])))
    if draw(st.booleans()):
        return raw
    start, stop = sorted(draw(st.integers(0, len(raw))) for _ in range(2))
    return raw[:start] + draw(st.binary(max_size=4)) + raw[stop:]


def assert_clear(error, name):
    """Check that an error is one short line that names the file."""
    assert name in str(error)
    assert "\n" not in str(error)
    assert len(str(error)) < 1000
