"""The configuration: `fedq.toml`, read and checked."""

from fedq.config.model import Config, OnInvalid, QueryText, Source, Template, View
from fedq.config.reader import load_config

__all__ = ["Config", "OnInvalid", "QueryText", "Source", "Template", "View", "load_config"]
