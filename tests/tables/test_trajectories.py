"""Velocities from readings, against the systems that made them."""

import numpy as np
import pandas as pd
from forces import solutions, van_der_pol

from liefinder.tables.table import table_from_python


def test_exact_readings_give_precise_velocities_and_noisy_ones_longer_windows():
    rng, times = np.random.default_rng(0), np.linspace(0, 4, 200)
    states = solutions(van_der_pol, rng.normal(size=(20, 2)), times).reshape(-1, 2)
    exact, rough = (
        table_from_python(states + noise, None, None, "auto", np.tile(times, 20))
        for noise in (0.0, 0.02 * rng.normal(size=states.shape))
    )
    assert np.abs(exact.y - van_der_pol(exact.x)).max() < 1e-3
    # Differences of neighbouring readings would be wrong by 1.4.
    assert np.median(np.abs(rough.y - van_der_pol(rough.x))) < 0.06
    assert len(rough.x) < len(exact.x) / 2


def test_dates_are_seconds_and_a_missing_cell_drops_one_reading():
    seconds = np.arange(60.0)
    rows = pd.DataFrame({"when": pd.to_datetime(seconds, unit="s"), "x": 3 * seconds, "id": "a"})
    rows.loc[7, "x"] = np.nan
    table = table_from_python(rows, None, None, "auto", "when", "id")
    assert (table.features, table.dropped) == (["x"], 1) and np.allclose(table.y, 3)
