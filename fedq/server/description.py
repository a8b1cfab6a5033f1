"""The SPARQL 1.1 Service Description, as a query that gives it, so that it comes in every RDF format."""

from __future__ import annotations

from urllib.parse import quote

from fedq.config import Config

_FORMATS = (
    *("SPARQL_Results_JSON", "SPARQL_Results_XML", "SPARQL_Results_CSV", "SPARQL_Results_TSV"),
    *("Turtle", "N-Triples", "N-Quads", "RDF_XML", "JSON-LD"),
)


def describing_query(config: Config, endpoint: str) -> str:
    statements = [
        "a sd:Service",
        f"sd:endpoint <{quote(endpoint, safe=':/[]')}>",
        "sd:supportedLanguage sd:SPARQL11Query",
        "sd:resultFormat " + ", ".join(f"formats:{name}" for name in _FORMATS),
        "sd:defaultDataset [ a sd:Dataset ; sd:defaultGraph [ a sd:Graph ] ]",
        f"sd:defaultEntailmentRegime entailment:{'OWL-Direct' if config.ontology else 'Simple'}",
    ]
    if config.ontology:
        statements.append("sd:defaultSupportedEntailmentProfile <http://www.w3.org/ns/owl-profile/QL>")
    if config.services:
        statements.append("sd:feature sd:BasicFederatedQuery")
    return f"""
        PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>
        PREFIX formats: <http://www.w3.org/ns/formats/>
        PREFIX entailment: <http://www.w3.org/ns/entailment/>
        CONSTRUCT {{ [] {" ; ".join(statements)} }} WHERE {{}}
    """
