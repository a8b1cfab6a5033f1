import pytest

from fedq.errors import QueryError
from fedq.sparql.parser import parse
from tests.w3c.manifests import Case, parameters, syntax_cases


@pytest.mark.parametrize("case", parameters(syntax_cases(), {}))
def test_syntax(case: Case) -> None:
    if case.kind.startswith("Positive"):
        parse(case.text, strict=True)
    else:
        with pytest.raises(QueryError, match=r"^query: line \d+, column \d+: "):
            parse(case.text, strict=True)
