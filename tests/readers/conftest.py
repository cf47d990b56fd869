import pytest


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a new file, and return its path."""
    folders = iter(range(10**9))
    root = tmp_path_factory.mktemp("readers")

    def write_file(content, name="file.csv"):
        path = root / str(next(folders)) / name
        path.parent.mkdir()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
