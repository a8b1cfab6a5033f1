"""The tests of federated queries, with their endpoints on loopback."""

import pyoxigraph as ox
import pytest

import fedq
from tests.w3c.answers import assert_answers
from tests.w3c.manifests import Case, parameters, read_rdf, service_cases


@pytest.mark.parametrize("case", parameters(service_cases(), {}))
def test_service(case: Case, endpoints, project) -> None:
    config = 'sources.data.url = "data.nq"\n[services]\n'
    for name, file in case.services:
        endpoint = endpoints.add()
        endpoint.store.extend(read_rdf(file))
        config += f'"{name}" = "{endpoint.url}"\n'
    data = ox.serialize(case.data.quads(), format=ox.RdfFormat.N_QUADS)
    with fedq.connect(project({"fedq.toml": config, "data.nq": data})) as db:
        assert_answers(case, db.query(case.text))
