import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._base.clock import Clock
from mslib._base.labels import encode
from mslib._files import delimited


def test_threads_read_what_one_thread_reads(tmp_path, monkeypatch):
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    frame = mslib.simulate({"a": model, "b": model}, 30_000, dropout=0.25).to_frame()
    frame.loc[frame["id"] > 59_990, "arm"] = "late"  # a label that only the last block holds
    frame.to_csv(tmp_path / "trial.csv", index=False)
    monkeypatch.setattr(delimited, "_WORTH_THREADS", 0)
    found = mslib.read(tmp_path / "trial.csv").to_frame()
    pd.testing.assert_frame_equal(found, frame, check_dtype=False, check_exact=True)


def test_many_times_are_sorted_as_numpy_sorts_them():
    rng = np.random.default_rng(0)
    times = 1 + rng.exponential(size=30_000)
    # Times this close share all but the last bits, in which the quick sort keeps their places.
    times = rng.permutation(np.concatenate([times, times, times * (1 + 3e-11), [0]]))
    clock, time_indices = Clock.of(times)
    distinct, places = np.unique(times, return_inverse=True)
    np.testing.assert_array_equal(clock.times[1:], distinct)
    np.testing.assert_array_equal(time_indices, places + 1)


@pytest.mark.parametrize("last", ["P9999", "P0003"])
def test_text_ids_in_order_or_nearly(last):
    ids = pd.Series([*(f"P{n // 2:04}" for n in range(3000)), last], dtype="string")
    codes, labels = encode(ids)
    assert labels.tolist() == sorted(set(ids))
    assert labels[codes].tolist() == ids.tolist()


@pytest.mark.parametrize("dtype", ["string[python]", "string[pyarrow]"])
@pytest.mark.parametrize("prefix", ["P", ""])
def test_text_ids_in_runs_of_any_order(dtype, prefix):
    numbers = np.random.default_rng(0).permutation(2000)
    cells = [f"{prefix}{n}" for n in [*numbers.repeat(1 + numbers % 3), *numbers[:5]]] + [" "]
    codes, labels = encode(pd.Series(cells, dtype=dtype))
    assert labels.tolist() == sorted(set(cells[:-1]), key=str if prefix else int)
    assert labels[codes[:-1]].tolist() == cells[:-1]
    assert codes[-1] == -1


def test_text_far_down_a_column_of_numbers_is_reported(read_text):
    text = "time,dead\n" + "1.23456,1\n" * 500 + "soon,1\n"
    with pytest.raises(mslib.DataError, match='row 502: time is "soon"'):
        read_text(text, absorbing={"dead": ("time", "dead")})
