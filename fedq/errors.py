"""The errors that users see. Anything else that escapes fedq is a bug in fedq."""

from typing import Any


class FedqError(Exception):
    """The base of every error that fedq raises."""


class ConfigError(FedqError):
    """The configuration, or an ontology that it names, is wrong."""


class MappingError(FedqError):
    """A mapping or a bridge is wrong, or makes an invalid term from a row."""


class QueryError(FedqError):
    """The query is malformed, or asks what fedq cannot answer."""


class SourceError(FedqError):
    """A source could not be reached, or failed while answering."""

    def __init__(self, source: str, message: str) -> None:
        super().__init__(f'source "{source}": {message}')
        self.source = source
        self.cause = message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source, self.cause)


class LimitError(FedqError):
    """A limit on time or size was hit."""
