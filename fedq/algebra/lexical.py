"""Canonical lexical forms of SQL values, and R2RML's percent-encoding, for the constants of a plan."""

import re
import uuid
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any
from urllib.parse import quote, unquote

from fedq_workers.catalog import SqlType
from fedq_workers.doubles import canonical_double

# The characters that an IRI template leaves as they are (`iunreserved` in RFC 3987), as the inside of a class.
UNRESERVED = "A-Za-z0-9._~\u00a0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U00010000-\U000efffd\\-"
_UNSAFE = re.compile(f"[^{UNRESERVED}]+")


def iri_safe(value: str) -> str:
    return _UNSAFE.sub(lambda match: quote(match.group(), safe=""), value)


def iri_unescaped(encoded: str) -> str | None:
    """The value whose IRI-safe form is exactly `encoded`, if there is one."""
    value = unquote(encoded)
    return value if iri_safe(value) == encoded else None


def canonical(value: Any, type_: SqlType) -> str:
    match type_.kind:
        case "boolean":
            return "true" if value else "false"
        case "decimal" | "numeric":
            digits = format(Decimal(value), "f") if value else "0"
            return digits.rstrip("0").rstrip(".") if "." in digits else digits
        case "double":
            return canonical_double(value)
        case "timestamp" | "timestamptz":
            moment: datetime = (value.astimezone(UTC) if value.tzinfo else value).replace(tzinfo=None)
            digits = moment.isoformat(timespec="microseconds").rstrip("0").rstrip(".")
            return digits + "Z" if type_.kind == "timestamptz" else digits
    return str(value)


def value_of(lexical: str, type_: SqlType) -> Any:
    """The value of this type whose canonical form is exactly `lexical`, or None."""
    if type_.kind in ("decimal", "numeric") and not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", lexical):
        return None
    try:
        value = _READERS[type_.kind](lexical)
        if canonical(value, type_) != lexical:
            return None
    except (ValueError, ArithmeticError):
        return None
    if type_.kind == "integer":
        return value if -(2**63) <= value < 2**63 else None
    if type_.kind == "decimal":
        whole, _, fraction = lexical.lstrip("-0").partition(".")
        return value if len(whole) <= type_.precision - type_.scale and len(fraction) <= type_.scale else None
    return value


_READERS: dict[str, Callable[[str], Any]] = {
    "boolean": lambda lexical: lexical == "true",
    "integer": int,
    "decimal": Decimal,
    "numeric": Decimal,
    "double": float,
    "text": str,
    "uuid": lambda lexical: str(uuid.UUID(lexical)),
    "date": date.fromisoformat,
    "timestamp": datetime.fromisoformat,
    "timestamptz": datetime.fromisoformat,
}
