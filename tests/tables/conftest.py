import pytest

import planesde as ps


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes, and reads the file."""

    def save_and_read(contents, **names):
        file = tmp_path / "table.csv"
        file.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return ps.read_table(file, **names)

    return save_and_read
