import numpy as np
import pytest
import torch

import ttopt
from ttopt.model.energy import Space

VEHICLE = Space(256, 1204, 1.5, 2.6, 6.7)
PRINTED = Space(256, 1204, 1.5, 2.6, 6.7, form="eq4")
PEOPLE = np.arange(0.5, 4000)


@pytest.mark.parametrize("space", [VEHICLE, PRINTED])
def test_the_curve_is_the_integral_of_each_persons_rate(space):
    total = space.slope(PEOPLE).cumsum()
    assert space.kj_per_min(PEOPLE + 0.5) == pytest.approx(total, rel=1e-5)
    assert space.slope(PEOPLE).min() == pytest.approx(space.least_slope, rel=0.02)


def test_eq3_is_convex_and_ends_in_a_straight_line():
    assert (np.diff(VEHICLE.slope(PEOPLE)) >= 0).all()
    assert VEHICLE.slope(1e9) == VEHICLE.slope(1.6 * 1460)
    assert VEHICLE.kj_per_min(100) == 150


def test_eq4_makes_standing_cheaper_than_sitting():
    assert PRINTED.slope(1000) == pytest.approx(1.1)


@pytest.mark.parametrize("space", [VEHICLE, PRINTED])
def test_the_tensor_curve_has_the_same_values_and_slopes(space):
    people = torch.tensor([*PEOPLE, 1e9], requires_grad=True)
    energy = ttopt.kj_per_min(space, people)
    energy.sum().backward()
    assert energy.tolist() == pytest.approx(space.kj_per_min(people.tolist()))
    assert people.grad.tolist() == pytest.approx(space.slope(people.tolist()))
