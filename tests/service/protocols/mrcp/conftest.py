import pytest

from benchmarks.mrcp_client import Caller


@pytest.fixture
def call(telephony):
    with Caller(telephony) as caller:
        yield caller
    assert not telephony.events("internal error")
