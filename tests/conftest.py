import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import nx_agefail as af
from nx_agefail.protocols import registry

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    """No test sees another's protocols, or whatever happens to be installed."""
    monkeypatch.setattr(registry, "_registry", registry.Registry(has_installed=True))


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("NX_AGEFAIL_DATA")
    if not folder:
        pytest.skip("NX_AGEFAIL_DATA does not name a folder of real networks")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def grown():
    return af.addition_deletion_graph(400, 3, 0.5, seed=1)


@pytest.fixture(params=[1, pytest.param(10, marks=pytest.mark.long)], ids="x{}".format)
def effort(request):
    """Multiplies the sample of a statistical test; its tolerance shrinks to match."""
    return request.param


@pytest.fixture
def pyplot():
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")
