import pytest

import mslib


@pytest.fixture
def read_text(tmp_path):
    """Read a file that holds the given text or bytes."""

    def read(content, name="trial.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mslib.read(path, **options)

    return read


@pytest.fixture
def stays():
    """Give the stays of some histories as tuples."""
    return lambda histories: [tuple(row) for row in histories.to_frame().iloc[:, :5].to_numpy()]
