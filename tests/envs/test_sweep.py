import numpy as np
import pytest

import bessgym
from bessgym import InputError
from cases import case_of

SITE = case_of("ramp").site(days=2)


def test_each_run_is_what_simulate_gives():
    sizes, powers = np.array([0, 20, 45, 80, 300]), [None, 30, 200, 100, 50]
    runs = bessgym.sweep("ramp", "mlserrc", SITE, capacity_kwh=sizes, power_kw=powers, soc=0.3)
    assert [run.size.capacity_kwh for run in runs] == [0, 20, 45, 80, 300]
    for run, size, power in zip(runs, sizes, powers, strict=True):
        alone = bessgym.simulate(
            "ramp", "mlserrc", SITE, capacity_kwh=size, power_kw=power, soc=0.3
        )
        assert run.metrics == alone.metrics
        assert run.trace.equals(alone.trace)
    assert len({run.metrics["violations"] for run in runs}) == 5


def test_an_object_that_cannot_be_copied_runs_one_size_at_a_time():
    class Remembers:
        def reset(self):
            self.last = 0.0

        def __call__(self, obs):
            self.last = 0.5 * self.last + 0.5 * (obs[2] - 0.5)
            return 0.05 * self.last

        def __deepcopy__(self, memo):
            raise TypeError("it holds a session")

    policy = Remembers()
    runs = bessgym.sweep("ramp", policy, SITE, capacity_kwh=[30, 200])
    alone = [bessgym.simulate("ramp", policy, SITE, capacity_kwh=size) for size in (30, 200)]
    assert [run.metrics for run in runs] == [run.metrics for run in alone]


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"capacity_kwh": 5}, "got no list"),
        ({"capacity_kwh": []}, "got 0 for capacity_kwh"),
        ({"capacity_kwh": [1, 2], "power_kw": [1, 2, 3]}, "2 for capacity_kwh, 3 for power_kw"),
        ({"capacity_kwh": [1, -2]}, "capacity_kwh is -2"),
    ],
)
def test_lists_that_do_not_pair_up_are_refused(sizes, message):
    with pytest.raises(InputError, match=message):
        bessgym.sweep("ramp", "mlserrc", SITE, **sizes)
