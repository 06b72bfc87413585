"""The settings that a message suggests, as a user would copy them from it."""

import re
import tomllib

_TEXT = r'"(?:[^"\\]|\\.)*"'
_SETTING = re.compile(
    rf'(?<![-\w])(?:columns|multiply|missing|last_year|units|decimal|errors) ?= ?(?:\[(?:{_TEXT}|[^]"])*\]|{_TEXT}|\d+)'
)


def mends_in(message):
    """Each as a mapping, in the order of the message."""
    return [tomllib.loads(setting) for setting in _SETTING.findall(str(message))]
