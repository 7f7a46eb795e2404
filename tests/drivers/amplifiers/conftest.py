import pytest

from support.lsl import confine_lsl


@pytest.fixture(autouse=True)
def lsl_on_loopback(tmp_path, monkeypatch):
    for name, value in confine_lsl(tmp_path).items():
        monkeypatch.setenv(name, value)
