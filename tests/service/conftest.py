import pytest

from support.booth import Booth


@pytest.fixture
def make_booth(tmp_path):
    made = []

    def make(**tables):
        made.append(Booth(tmp_path, **tables))
        return made[-1]

    yield make
    for booth in made:
        booth.shut_down()


@pytest.fixture
def booth(make_booth):
    return make_booth()
