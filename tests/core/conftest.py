import pytest

from bmrf._core import dispatch
from bmrf.report.config import _use_kernel


@pytest.fixture(params=dispatch.available())
def kernel(request):
    """Run the test on each path that this processor has."""
    with _use_kernel(request.param):
        yield request.param
