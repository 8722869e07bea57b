"""A site's rows are made once, and nothing that a user then changes gives a stale result."""

import copy
import gc
import pickle
import weakref
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym.policies import MLSERRC
from bessgym.policies.learned.fingerprint import data_fingerprint
from bessgym.registry import TASKS
from bessgym.site import derived
from bessgym.storage import presets
from bessgym.tasks.base import make_task
from bessgym.tasks.ramp.task import RampTask
from cases import bill, case_of, ramp
from promises.public import BUILT_IN_TASKS


@pytest.fixture
def loads(monkeypatch):
    """The names of the tasks whose rows were really made."""
    made = []
    for name in BUILT_IN_TASKS:
        kind = TASKS[name].load("task")

        def counted(task, load=kind.load_rows):
            made.append(task.name)
            load(task)

        monkeypatch.setattr(kind, "load_rows", counted)
    return made


def told(task):
    return task.rows.tobytes(), task.spec.tobytes(), list(task.index), task.notes, task.warnings


def unseen(site):
    """An equal site that nothing has been made for."""
    return copy.deepcopy(site)


def metrics(site, policy="mlserrc", **settings):
    return bessgym.simulate("ramp", policy, site, capacity_kwh=50, **settings).metrics


@pytest.mark.parametrize("name", BUILT_IN_TASKS)
def test_a_task_from_stored_rows_is_the_task_that_would_be_made_afresh(name, loads):
    case = case_of(name)
    site = case.site()
    for changes in ({}, {"battery.soc_min": 0.25}, {"project.price_per_kwh": 1.0}):
        case.task(name, site, **changes)
        loads.clear()
        reused = case.task(name, site, **changes)
        assert not loads
        assert told(reused) == told(case.task(name, unseen(site), **changes))


def test_simulate_envs_and_other_batteries_share_one_preparation(loads):
    site = ramp.site(days=2)
    assert metrics(site) == metrics(site)
    metrics(site, "learned")
    metrics(site, battery="ideal")
    gymnasium.make("bessgym/Ramp-v1", site=site)
    metered = bill.site(days=2)
    for price in (1, 300):
        task = make_task("bill", metered, {"tariff": bill.TARIFF, "project.price_per_kwh": price})
        assert any(w.kind.name == "PRICES_DISAGREE" for w in task.warnings) == (price == 1)
    assert loads == ["ramp", "bill"]


def test_a_setting_that_shapes_the_rows_gets_its_own():
    site = ramp.site(days=2)
    for changes in ({}, {"scan_s": 120}, {"forecast": "perfect"}, {"source.area_ha": 50}, {}):
        fresh = make_task("ramp", unseen(site), changes)
        assert told(make_task("ramp", site, changes)) == told(fresh)


def test_the_sample_is_prepared_once_and_an_edit_stays_with_its_copy(loads):
    first = make_task("building")
    before = told(first)
    loads.clear()
    first.site.frame["load_kw"] *= 2
    assert told(make_task("building")) == before
    assert not loads
    assert told(make_task("building", first.site)) != before


def one_value(site):
    site.frame.iloc[700, 0] = 0.0


def behind_pandas_back(site):
    site.frame["pv_kw"].array[700] = np.nan


def shifted(site):
    site.frame.index = site.frame.index + pd.Timedelta(hours=5)


def zoned(site):
    site.frame.index = site.frame.index.tz_localize("UTC")


def renamed(site):
    site.frame.columns = ["wind_kw"]


def lengthened(site):
    site.frame.loc[site.frame.index[-1] + pd.Timedelta(minutes=1)] = 0.0


def with_nowcast(site):
    site.frame["nowcast_kw"] = site.frame["pv_kw"].shift(-1)


def rerated(site):
    object.__setattr__(site, "rated_kw", 1200.0)


EDITS = [one_value, behind_pandas_back, shifted, zoned, renamed, lengthened, with_nowcast, rerated]


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("copied_bytes", [10**7, 0], ids=["copy", "digest"])
def test_data_that_is_edited_in_place_is_prepared_again(edit, copied_bytes, monkeypatch):
    monkeypatch.setattr(derived, "MOST_COPIED_BYTES", copied_bytes)
    site = ramp.site(days=2)
    before = told(make_task("ramp", site))
    edit(site)
    assert before != told(make_task("ramp", site)) == told(make_task("ramp", unseen(site)))


def test_a_cut_follows_an_edit_of_its_parent():
    whole = replace(ramp.site(days=3), rated_kw=None)
    cut = whole.rows(0, 2880)
    assert make_task("ramp", cut).rated_kw < 1001
    whole.frame.iloc[3600, 0] = 1100.0
    assert make_task("ramp", cut).rated_kw == 1100


def test_an_observed_column_follows_an_edit():
    site = ramp.site(days=2)
    site = site.with_columns(pd.Series(1.0, site.frame.index, name="alarm"))
    make_task("ramp", site, {"observe": "alarm"})
    site.extra["alarm"] = 2.0
    assert (make_task("ramp", site, {"observe": "alarm"}).extra_values == 2).all()


def test_fingerprints_follow_an_edit():
    site, other = ramp.site(days=2), ramp.site(days=2, seed=1)
    assert site.fingerprint != other.fingerprint
    assert data_fingerprint(site) != data_fingerprint(other)
    site.frame["pv_kw"] = other.frame["pv_kw"]
    assert site.fingerprint == other.fingerprint
    assert data_fingerprint(site) == data_fingerprint(other)


def test_a_tariff_and_a_datasheet_are_read_at_every_call(tmp_path):
    site, tariff, sheet = bill.site(days=2), tmp_path / "tariff.toml", tmp_path / "unit.toml"
    text = Path(presets.__file__).with_name("home-battery.toml").read_text("utf-8")
    kept = [line for line in text.splitlines() if not line.startswith("price")]
    for price in (0.25, 0.5):
        tariff.write_text(f"import_per_kwh = {price}")
        sheet.write_text("\n".join([f"price_per_kwh = {1000 * price}", *kept]), "utf-8")
        task = make_task("bill", site, {"tariff": str(tariff), "battery": str(sheet)})
        assert (task.rows["charges"]["import_per_kwh"] == price).all()
        assert task.spec["battery_price_per_kwh"] == 1000 * price


@pytest.mark.parametrize("name", BUILT_IN_TASKS)
def test_what_is_done_to_one_task_reaches_no_other(name):
    case = case_of(name)
    site = case.site()
    first, second = case.task(name, site), case.task(name, site)
    expected = told(case.task(name, unseen(site)))
    for value in (first.rows, *vars(first).values()):
        if isinstance(value, np.ndarray):
            value.view(np.uint8)[:] = 0
    first.data_notes[0].values.clear()
    first.warnings.append("mine")
    first.index.name = "mine"
    third = case.task(name, site)
    assert told(second) == told(third) == expected
    assert third.data_notes[0].values
    assert third.index.name != "mine"


def test_a_run_and_a_users_policy_get_rows_of_their_own():
    class Careless(MLSERRC):
        def controller(self, task, size=None):
            task.rows["source"] = 0
            return super().controller(task, size)

    site = ramp.site(days=2)
    run = bessgym.simulate("ramp", "mlserrc", site, capacity_kwh=50)
    expected = dict(run.metrics)
    run.task.rows["source"] = 0
    assert bessgym.simulate(run.task, "mlserrc").metrics["scans"] == 0
    assert metrics(site, Careless())["scans"] == 0
    assert metrics(site) == expected


def test_a_users_own_task_is_loaded_every_time(loads):
    class Own(RampTask):
        pass

    site = ramp.site(days=2)
    Own(site, Own.defaults)
    Own(site, Own.defaults)
    assert len(loads) == 2


def test_pickles_and_deep_copies_carry_nothing_that_was_stored(loads):
    site = ramp.site(days=2)
    bare = len(pickle.dumps(site))
    task = make_task("ramp", site)
    assert site.fingerprint
    assert len(pickle.dumps(site)) < 1.01 * bare
    for copied in (copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):
        loads.clear()
        make_task("ramp", copied(site))
        assert loads == ["ramp"]
        copied(bessgym.simulate("ramp", "mlserrc", site)).task.rows["source"] = 0
        assert told(make_task("ramp", site)) == told(task)


def test_what_was_stored_goes_with_the_site_and_needs_no_collector():
    site = ramp.site(days=2)
    gc.disable()
    try:
        make_task("ramp", site)
        store = weakref.ref(derived.store_of(site))
        assert store().nbytes > 2880 * 8
        del site
        assert store() is None
    finally:
        gc.enable()


def test_memory_is_bounded_over_settings_and_over_sites(monkeypatch, loads):
    monkeypatch.setattr(derived, "MOST_BYTES", 700_000)
    sites = [ramp.site(days=2, seed=seed) for seed in range(6)]
    for site, area_ha in [*((sites[0], area) for area in range(6)), *((s, 0) for s in sites)]:
        make_task("ramp", site, {"source.area_ha": area_ha})
        assert sum(store.nbytes for store in set(derived._stores.values())) <= 700_000
    loads.clear()
    make_task("ramp", sites[-1], {"source.area_ha": 0})
    assert not loads


def test_rows_that_are_dropped_in_place_are_refused():
    site = ramp.site(days=2)
    make_task("ramp", site)
    object.__setattr__(site, "frame", site.frame.drop(site.frame.index[100:300]))
    with pytest.raises(bessgym.InputError, match=r"by 60 s, from 2024-06-03 01:39:00 on"):
        make_task("ramp", site)
