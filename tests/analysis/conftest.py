import pytest


@pytest.fixture(scope="session")
def nile():
    """The Nile's annual flow at Aswan, 1871–1970."""
    from statsmodels.datasets import nile

    return nile.load_pandas().data["volume"].to_numpy()
