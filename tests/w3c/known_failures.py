"""The W3C tests whose answers fedq does not give, each with its reason. docs/conformance.md lists the same."""

EVALUATION: dict[str, str] = {}

QL_ENTAILMENT: dict[str, str] = {}
