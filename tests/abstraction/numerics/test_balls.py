import numpy as np
from flint import arb, arb_mat

from abstraction.numerics.balls import exact, is_positive, precision


def test_definiteness_is_decided_below_the_precision_of_floats():
    with precision(256):
        assert is_positive(exact(np.array([[1, 1], [1, 1 + 2**-52]])))
        assert not is_positive(exact(np.ones((2, 2))))
        assert not is_positive(exact(np.array([[0, 1e-300], [1e-300, 1]])))


def test_a_ball_that_holds_an_indefinite_matrix_is_not_positive():
    assert not is_positive(arb_mat([[arb(1, 2)]]))
    assert not is_positive(arb_mat([[1, arb(0, 2)], [arb(0, 2), 1]]))
