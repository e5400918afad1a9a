import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcran_gym.interfaces.precoding import rzf_directions


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def plain_directions(h, q, links):
    users, _, antennas = h.shape
    flat, beams = h.reshape(users, -1), np.zeros(h.shape, complex).reshape(users, -1)
    for k in np.flatnonzero(links.any(1)):
        on = links[k].repeat(antennas)
        part = flat[:, on]
        v = np.linalg.solve(np.eye(on.sum()) + (part.T * q) @ part.conj(), part[k])
        beams[k, on] = v / np.linalg.norm(v)
    return beams.reshape(h.shape)


shapes = st.tuples(st.integers(1, 6), st.integers(1, 4), st.integers(1, 3))


@given(shapes, st.integers(0, 2**32))
def test_directions_equal_the_plain_formula_on_each_users_links(shape, seed):
    rng = np.random.default_rng(seed)
    h, q = gaussian(rng, 3, *shape), rng.exponential(10, (3, shape[0]))
    links = rng.random((3, *shape[:2])) < 0.7
    beams = rzf_directions(h, q, links)
    assert (beams[~links] == 0).all()
    expected = [plain_directions(*slot) for slot in zip(h, q, links, strict=True)]
    np.testing.assert_allclose(beams, expected, atol=1e-9)


def test_no_priority_is_the_matched_filter_and_a_huge_one_is_zero_forcing():
    h = gaussian(np.random.default_rng(0), 1, 3, 2, 2)
    flat = h.reshape(3, 4)
    matched = flat / np.linalg.norm(flat, axis=1, keepdims=True)
    np.testing.assert_allclose(rzf_directions(h, 0.0).reshape(3, 4), matched)
    heard = np.abs(flat.conj() @ rzf_directions(h, 1e8).reshape(3, 4).T)
    assert heard[~np.eye(3, dtype=bool)].max() < 1e-6 < 0.1 < heard.diagonal().min()


@given(shapes, st.integers(0, 2**32))
def test_wild_gains_twin_users_and_dead_channels_give_unit_or_zero_beams(shape, seed):
    rng = np.random.default_rng(seed)
    h = gaussian(rng, 8, *shape) * 10 ** rng.uniform(-4, 9, (8, *shape[:2], 1))
    h[::2, -1] = h[::2, 0]
    h[0, 0] = 0
    norms = np.linalg.norm(rzf_directions(h, 1.0).reshape(8, shape[0], -1), axis=2)
    assert norms == pytest.approx(h.any((2, 3)).astype(float))
