import pytest

from tests.support.claims import SHIPMENTS, log


@pytest.fixture
def pumps(company):
    """A warehouse with the shipments as import 1, and the 30 claims as import 2."""
    company.load(SHIPMENTS)
    company.load(company.file(log(), "claims 1.csv"))
    return company
