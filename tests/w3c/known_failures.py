"""The W3C tests whose answers fedq does not give, each with its reason. docs/conformance.md lists the same."""

EVALUATION = {
    "sparql10/open-world/date-1": "Not approved. It wants no implicit time zone; fedq, as XPath says, has one: UTC.",
    "sparql10/sort/dawg-sort-11": "It sorts plain literals before xsd:string, but in RDF 1.1 these are the same.",
}

QL_ENTAILMENT: dict[str, str] = {}
