import pytest

from tests.scoring.plant import ScoredDesk


@pytest.fixture
def desk(tmp_path):
    opened = ScoredDesk(tmp_path)
    yield opened
    opened.close()
