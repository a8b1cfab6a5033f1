from contextlib import ExitStack

import pytest

import fedq
from tests.support.projects import PROLOGUE


@pytest.fixture
def connect(project):
    """Opens a project of one RDF file, an ontology in Turtle, and rules by the stems of their files."""
    with ExitStack() as stack:

        def opened(data, ontology="", settings="", **rules):
            config = 'ontology = "ontology.ttl"\n' + 'rules = "*.rq"\n' * bool(rules)
            files = {"fedq.toml": f'{config}{settings}\n[sources.data]\nurl = "data.trig"\n'}
            texts = {"data.trig": data, "ontology.ttl": ontology} | {f"{name}.rq": text for name, text in rules.items()}
            files |= {name: f"{PROLOGUE}\n{text}" for name, text in texts.items()}
            return stack.enter_context(fedq.connect(project(files)))

        yield opened
