"""The reference engine, and the first calls that it answers in place of the compiler."""

import json
import os
import subprocess
import sys
import tracemalloc

import awkward as ak
import numpy as np
import pytest
from oracles.brute_force import brute_mtgen
from samples.toy_events import HARD_KINDS, as_arrays, hard_event, mixed_events, ordinary_events

import mtgen
from mtgen._engines import reference, search
from mtgen._variables import first_calls

EVENTS = ordinary_events(1, [*range(9)] * 3)

PROGRAM = """
import json, sys, warnings
import awkward as ak
from numba.core import event
from mtgen import MTGenError, chi_scan, mt2, mt2_hemispheres, mtgen, mtgen_flip, mttgen, solve

def answer(call):
    try:
        return call().tolist()
    except MTGenError as error:
        return str(error)

warnings.simplefilter("error")
jets, met = map(ak.Array, json.load(sys.stdin))
with event.install_recorder("numba:compile") as compiled:
    answers = [CALLS]
print(json.dumps([answers, len(compiled.buffer)]))
"""


def in_new_process(calls, **environment):
    arrays = json.dumps([array.tolist() for array in as_arrays(EVENTS)])
    program = PROGRAM.replace("CALLS", ", ".join(f"answer(lambda: {call})" for call in calls))
    command, environment = [sys.executable, "-c", program], os.environ | environment
    return json.loads(subprocess.check_output(command, input=arrays, env=environment, text=True))


def test_small_first_calls_on_an_empty_cache_compile_nothing(tmp_path):
    calls = ["mtgen(jets, met, 50)", "solve(jets, met, 50)", "chi_scan(jets, met, [50, 0])[:, 0]"]
    (values, solved, scanned), compilations = in_new_process(calls, NUMBA_CACHE_DIR=str(tmp_path))
    assert (compilations, list(tmp_path.glob("*/*"))) == (0, [])
    jets, met = as_arrays(EVENTS)
    expected = brute_mtgen(jets, [met for _, met in EVENTS], 50)
    np.testing.assert_allclose([values, scanned], [expected] * 2, rtol=1e-8)
    searched, solved = mtgen.solve(jets, met, 50, "search"), ak.Array(solved)
    assert solved.side.tolist() == searched.side.tolist()
    np.testing.assert_allclose(solved.invisible_a.px, searched.invisible_a.px, atol=1e-4)


def test_without_the_compiler_each_call_works_or_says_why_not():
    working = {
        "mtgen(jets, met, 50, 'reference')": lambda j, m: mtgen.mtgen(j, m, 50),
        "mtgen(jets, met, 50, 'broadcast')": lambda j, m: mtgen.mtgen(j, m, 50),
        "mttgen(jets)": lambda j, m: mtgen.mttgen(j),
        "solve(jets, met).value": mtgen.mtgen,
        "mt2(jets[:, :2], jets[:, 2:], met)": lambda j, m: mtgen.mt2(j[:, :2], j[:, 2:], m),
        "mt2_hemispheres(jets, too_few='zero')": (
            lambda j, m: mtgen.mt2_hemispheres(j, too_few="zero")
        ),
    }
    refused = ["mtgen(jets, engine='search')", "mtgen(jets, leave_out=1)", "mtgen_flip(jets)"]
    answers, _ = in_new_process([*working, *refused], NUMBA_DISABLE_JIT="1")
    for found, compiled in zip(answers, working.values(), strict=False):
        np.testing.assert_allclose(found, compiled(*as_arrays(EVENTS)), rtol=1e-9, atol=1e-9)
    assert all("NUMBA_DISABLE_JIT is set" in answer for answer in answers[len(working) :])


@pytest.fixture
def engines(monkeypatch):
    """The engines that calls go to, in a process that finds nothing compiled."""
    used = []

    def note(module, name):
        engine = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args: used.append(name) or engine(*args))

    note(reference, "reference")
    note(search, "search")
    monkeypatch.setattr(search, "is_compiled", lambda task: False)
    monkeypatch.setattr(first_calls, "splits_left", 50_000)
    return used


def test_many_small_calls_come_to_the_search_and_stay_there(engines):
    objects, met = as_arrays(ordinary_events(2, [5] * 10))
    values = [mtgen.mtgen(objects, met, 50) for _ in range(35)]
    first_search = engines.index("search")
    assert 0 < first_search < 35
    assert set(engines[first_search:]) == {"search"}
    np.testing.assert_allclose(values[0], values[-1], rtol=1e-12)


@pytest.mark.parametrize("counts", [[17], [10] * 200])
def test_a_large_call_goes_to_the_search_and_so_do_all_after_it(engines, counts):
    mtgen.mtgen(*as_arrays(ordinary_events(2, counts)))
    mtgen.mtgen(*as_arrays(EVENTS[:3]))
    assert engines == ["search", "search"]


def test_a_compiled_search_answers_even_the_first_call(monkeypatch):
    arrays = as_arrays(EVENTS)
    expected = mtgen.mtgen(*arrays, engine="search").tolist()
    monkeypatch.setattr(first_calls, "splits_left", 50_000)
    monkeypatch.delattr(reference, "reference")
    assert mtgen.mtgen(*arrays).tolist() == expected


@pytest.mark.parametrize("kind", HARD_KINDS)
def test_the_first_call_gives_the_split_of_the_search_even_where_splits_tie(engines, kind):
    rng = np.random.default_rng(3)
    for count, chi in ((2, 0), (3, 70), (4, 0), (6, 70), (10, 0)):
        first_calls.splits_left = 50_000
        arrays = as_arrays([hard_event(rng, count, kind)])
        first, searched = (mtgen.solve(*arrays, chi, engine) for engine in ("auto", "search"))
        assert first.side.tolist() == searched.side.tolist()
    if kind in ("massless", "MeV"):
        assert "reference" in engines


def test_a_tie_is_left_to_the_search(engines):
    cross = [{"pt": 50.0, "eta": 0.0, "phi": k * np.pi / 2, "mass": 5.0} for k in range(4)]
    mtgen.mtgen(cross)
    mtgen.solve(cross)
    assert engines == ["reference", "search"]


@pytest.mark.parametrize("unit", [1e-30, 1e-6, 1e6, 1e30])
def test_it_agrees_with_the_search_in_any_unit(unit):
    events = [(rows * [unit, 1, 1, unit], met * unit) for rows, met in mixed_events(4, [2, 5] * 9)]
    objects, met = as_arrays(events)
    for missing in (met, None):
        found, expected = (
            mtgen.mtgen(objects, missing, 50 * unit, engine) for engine in ("reference", "search")
        )
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("counts", [[17], [7] * 1000])
def test_its_memory_does_not_grow_with_the_splits(counts):
    objects, met = as_arrays(ordinary_events(6, counts))
    tracemalloc.start()
    try:
        found = mtgen.mtgen(objects, met, engine="reference")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20e6
    np.testing.assert_allclose(found, mtgen.mtgen(objects, met, engine="search"), rtol=1e-10)
