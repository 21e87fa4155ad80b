import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from sitecast.models import Sites, Unsuitable
from sitecast.models.joint.weights import neighbourhoods, spatial_weights

NOISE = np.random.default_rng(0).normal(size=(200, 4))
# Along the equator and over the date line: 0, 111, 334 and 1,112 km from the first.
LINE = Sites(list("abcd"), np.array([[0, 179.0], [0, 180], [0, -178], [0, -171]]))


def dense(sites, values=NOISE, **options):
    return [matrix.toarray() for matrix in spatial_weights(sites, values, **options).matrices]


def test_nearest_by_great_circle():
    first, second = dense(LINE, neighbours=1, orders=2)
    assert (first.argmax(axis=1).tolist(), second.argmax(axis=1).tolist()) == (
        [1, 0, 1, 2],
        [2, 2, 0, 1],
    )


def test_bands_leave_a_far_site_alone():
    first, second = dense(LINE, radius=230, orders=2)
    np.testing.assert_array_equal(first, [[0, 1, 0, 0], [0.5, 0, 0.5, 0], [0, 1, 0, 0], [0] * 4])
    assert np.argwhere(second).tolist() == [[0, 2], [2, 0]]
    assert "no first-order neighbours" in spatial_weights(LINE, NOISE, radius=230).notes[0]
    assert dense(LINE, scheme="band")[0].sum(axis=1) == pytest.approx(1)


def test_inverse_distance():
    inverse = np.array([0, 1, 1 / 3, 1 / 10])
    np.testing.assert_allclose(
        dense(LINE, scheme="inverse_distance")[0][0], inverse / inverse.sum()
    )
    assert dense(LINE, scheme="inverse_distance", normalize="column")[0].sum(
        axis=0
    ) == pytest.approx(1)


def test_higher_orders_of_a_neighbour_list():
    chain = csr_array(np.eye(4, k=1) + np.eye(4, k=-1))
    _, second, third = dense(Sites(list("abcd"), links=[chain]), orders=3)
    np.testing.assert_array_equal(second, np.eye(4, k=2) + np.eye(4, k=-2))
    np.testing.assert_array_equal(third, np.eye(4, k=3) + np.eye(4, k=-3))


def test_sites_without_coordinates_are_linked_by_correlation():
    values = NOISE + 2 * NOISE[:, [2, 3, 0, 1]]
    assert dense(Sites(list("abcd")), values, neighbours=1)[0].argmax(axis=1).tolist() == [
        2,
        3,
        0,
        1,
    ]
    partly = Sites(LINE.names, np.vstack([LINE.coordinates[:3], [np.nan, np.nan]]))
    assert dense(partly, values, neighbours=1)[0].argmax(axis=1).tolist() == [1, 0, 1, 1]
    with pytest.raises(Unsuitable, match="coordinates"):
        dense(Sites(list("abcd")), scheme="nearest")


@given(st.integers(2, 60), st.integers(3, 12), st.booleans())
def test_any_layout_gives_proper_weights_and_neighbourhoods(size, width, placed):
    rng = np.random.default_rng(size)
    sites = Sites(
        list(map(str, range(size))), rng.integers(0, 4, (size, 2)) * 1.0 if placed else None
    )
    values = rng.normal(size=(30, size)) + 3 * rng.normal(size=(30, 1))
    [matrix] = dense(sites, values)
    assert not matrix.diagonal().any() and matrix.sum(axis=1) == pytest.approx(1)
    blocks = neighbourhoods(sites, values, width)
    assert sorted(np.concatenate(blocks)) == list(range(size))
    assert all(2 <= len(block) <= width for block in blocks)


def test_neighbourhoods_follow_correlation():
    rng = np.random.default_rng(0)
    values = np.tile(rng.normal(size=(200, 2)), 4) + 0.5 * rng.normal(size=(200, 8))
    blocks = neighbourhoods(Sites(list("abcdefgh")), values, 4)
    assert sorted(block.tolist() for block in blocks) == [[0, 2, 4, 6], [1, 3, 5, 7]]
