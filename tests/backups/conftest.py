import pytest

from tests.backups.toy import Toy


@pytest.fixture
def toy(tmp_path):
    """After its first run, on the labels a and b."""
    toy = Toy.create(tmp_path)
    toy.add("a", "b")
    toy.run()
    return toy
