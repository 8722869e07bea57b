import pytest

from cases import NAMES, case_of


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def case(name, request):
    case = case_of(name)
    for mark in request.node.iter_markers("invariant"):
        if mark.args[0] in case.exempt:
            pytest.skip(case.exempt[mark.args[0]])
    return case
