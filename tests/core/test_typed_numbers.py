"""Numbers as people type them."""

import pytest

from rooftrace.typed_numbers import parse_numbers


@pytest.mark.parametrize(
    ("text", "counts", "numbers"),
    [
        ("0,3", [1], [0.3]),
        ("138,5", [1, 2], [138, 5]),
        ("138,5; 46,2", [1, 2], [138.5, 46.2]),
        ("0,-700,1200", [3], [0, -700, 1200]),
        ("-367,3, −770,9 1233.2", [3], [-367.3, -770.9, 1233.2]),
        ("3, 2,1", [1, 3], [3, 2, 1]),
    ],
)
def test_lists_of_numbers_with_either_decimal_mark(text, counts, numbers):
    assert parse_numbers(text, counts) == numbers
