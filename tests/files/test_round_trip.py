"""Random histories, written in every layout and read back, are the same histories."""

import numpy as np
import pytest
from forms import ANY_PATH, COLUMNS, ONE_WAY, random_stays

import mslib

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")


def save(frame, path, rng):
    """Write a table in one of several formats, or leave it as it is."""
    match rng.integers(5):
        case 0:
            frame.to_csv(path := path.with_suffix(".csv"), index=False)
        case 1:
            frame.to_csv(path := path.with_suffix(".txt"), index=False, sep=";", decimal=",")
        case 2:
            frame.to_parquet(path := path.with_suffix(".parquet"))
        case 3:  # as R's write.table does
            path = path.with_suffix(".txt")
            frame.to_csv(path, sep="\t", index_label=False, quoting=2)
        case _:
            return frame
    return path


@pytest.mark.parametrize("layout", ANY_PATH + ONE_WAY, ids=lambda layout: layout.__name__)
def test_random_histories_come_back(tmp_path, layout):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        stays = random_stays(rng, recovery=layout in ANY_PATH)
        frame, options = layout(stays)
        frame = frame.sample(frac=1, random_state=seed).reset_index(drop=True)
        found = mslib.read(save(frame, tmp_path / "trial", rng), **options).to_frame()
        assert found[COLUMNS].to_numpy().tolist() == stays.to_numpy().tolist(), f"seed {seed}"
