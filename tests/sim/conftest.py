import pytest

from simulator import CORPUS


@pytest.fixture
def write(tmp_path):
    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
    return write


@pytest.fixture
def corpus():
    if not CORPUS.is_dir():
        pytest.skip("the corpus of other people's files is not at ../shared/corpus")
    return CORPUS
