import numpy as np
import pytest

from bessgym.policies.lp.chain import Chain
from bessgym.policies.lp.program import Program, SolverError


def test_a_store_buys_at_the_lower_price_what_it_sells_at_the_higher():
    # 2 kWh of room take 2.5 kWh at 80%: 2 at the price of 1, and the rest at 2.
    gain, prices = np.tile([0.8, -1.0], (3, 1)), np.array([[2.0], [1], [5]])
    flows = Chain(gain, np.ones(3), 0, 0, 2).cheapest(np.tile([2.0, 9], (3, 1)), prices * [1, -1])
    np.testing.assert_allclose(flows.amounts, [[0.5, 0], [2, 0], [0, 2]], atol=1e-12)
    np.testing.assert_allclose(flows.energy, [0.4, 2, 0], atol=1e-12)
    np.testing.assert_allclose(flows.worth, [2.5, 2.5, 5])


@pytest.mark.parametrize("seed", range(12))
def test_cost_and_worth_are_those_that_highs_finds(seed):
    rng, shape = np.random.default_rng(seed), (60, 4)
    gain = rng.uniform(0.5, 1.2, shape) * [1, 1, -1, -1]
    most = rng.uniform(0, 1, shape) * (rng.random(shape) < 0.8)
    cost = rng.normal(1, 1, (60, 1)) * np.sign(gain) + rng.uniform(0, 0.4, shape)
    kept, holding = rng.uniform(0.9, 1, 60) ** (seed % 2), rng.normal(0, 0.1, 60) * (seed % 3)
    flows = Chain(gain, kept, 0.3, 0, high := rng.uniform(0.5, 9)).cheapest(most, cost, holding)

    program, start = Program(), np.r_[0.3 * kept[0], np.zeros(59)]
    energy = program.variables(60, 0, high, holding)
    moves = [(-gain[:, i], program.variables(60, 0, most[:, i], cost[:, i])) for i in range(4)]
    program.constrain(start, start, (1, energy), (-kept, np.r_[-1, energy[:-1]]), *moves)
    found = program.solve()
    spent = (cost * flows.amounts).sum() + holding @ flows.energy
    assert spent == pytest.approx(program.objective, abs=1e-9)
    np.testing.assert_allclose(flows.energy, found[energy], atol=1e-7)
    moving = ((flows.amounts > 1e-9) & (flows.amounts < most - 1e-9)).any(axis=1)
    assert moving.any()
    np.testing.assert_allclose(flows.worth[moving], -program.duals[moving], atol=1e-7)


def test_a_store_that_leaks_through_its_floor_raises():
    with pytest.raises(SolverError, match="limits"):
        Chain(np.ones((2, 1)), np.full(2, 0.5), 1, 1, 2).cheapest(*np.zeros((2, 2, 1)))
