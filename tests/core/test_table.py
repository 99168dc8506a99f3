"""Rows that are held as columns of arrays."""

import numpy as np
import pytest

from rooftrace.table import Table


def test_a_misspelt_column_raises_unless_it_is_asked_for_as_optional():
    table = Table(area_m2=np.ones(2))
    with pytest.raises(KeyError, match="did you mean 'area_m2'"):
        table["area_m"]
    assert np.isnan(table.optional("height_m")).all()
