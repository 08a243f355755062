import numpy as np
import pytest
from scipy.spatial.distance import cdist

from liefinder.numerics.neighbours import nearest, nearest_rows


@pytest.mark.parametrize("coordinates", [2, 12])
def test_the_nearest_points_are_those_that_a_table_of_all_distances_gives(coordinates):
    rng = np.random.default_rng(0)
    points, asked = (1e4 + rng.normal(size=(rows, coordinates)) for rows in (900, 300))
    distances, indices = nearest(points, asked, 4)
    np.testing.assert_array_equal(indices, cdist(asked, points).argsort(axis=1)[:, :4])
    np.testing.assert_allclose(distances, np.sort(cdist(asked, points), axis=1)[:, :4])
    others = cdist(points, points).argsort(axis=1)[:, 1:3]
    np.testing.assert_array_equal(nearest_rows(points, 2), others)
