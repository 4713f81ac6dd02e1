"""Hiding the passwords, tokens and keys that the address of a source or a destination may hold.

QGIS's `publicSource` knows only a database's password, and an address also turns up in GDAL's errors and in the name
of a layer. So the secrets are found by their form, in any text. Hiding too much is the lesser harm.
"""

from __future__ import annotations

import re

HIDDEN = "***"

# A bare `key` is not among them: in a database's address that is the primary key.
_TELLING_WORDS = (
    "password|passwd|passphrase|pwd|secret|token|signature|credential|authorization|cookie|http-header"
    "|(?:api|access|account|auth|subscription|private)[_-]?key"
)
_QUOTED = r"""'(?:\\.|[^'\\])*'?|"(?:\\.|[^"\\])*"?|\{(?:\}\}|[^}])*\}?"""
_ALREADY_HIDDEN = rf"{re.escape(HIDDEN)}(?:$|[\s&|'\":.,)])"
_SETTING = re.compile(
    rf"((?:{_TELLING_WORDS})[\w.:-]*\s*=\s*)(?!\s|{_ALREADY_HIDDEN})({_QUOTED}|(?:(?:Bearer|Basic) )?(?:(?!\|layer)\S)+)",
    re.IGNORECASE,
)
# The user's name goes too, since some services take a token in its place.
_LOGIN_IN_URL = re.compile(r"(://)[^/\s'=:]*=*(?::[^/\s]*)?(@)|(%3A%2F%2F)(?:(?!%2F)[^/\s&])*(%40)", re.IGNORECASE)
_LOGIN_OF_DRIVER = re.compile(r"\b((?:OCI|ODBC|georaster|geor):[^\s/,@]*[/,])[^\s@,:]+", re.IGNORECASE)

_WORD = re.compile(r"""[^\s'"|]+""")
# Services give their keys any name, so every value of a query is hidden but those that say which data is meant.
_HARMLESS = "service|request|version|typenames?|layers?|srsname|crs|bbox|f|format|outputformat|outfields|zmin|zmax"
_QUERY_VALUE = re.compile(
    rf"((?:[?&;]|%3F|%26)(?!(?:{_HARMLESS})(?:=|%3D))[\w.$-]+(?:=|%3D))(?!{_ALREADY_HIDDEN})[^&]+", re.IGNORECASE
)
# A long run of letters and digits, as a key in a URL's path is.
_KEY_IN_PATH = re.compile(r"(?<=/)(?=[\w-]*\d)(?=[\w-]*[A-Za-z0-9]{16})[\w-]{20,}(?=$|[/?])")


def without_secrets(text: str) -> str:
    """Return the text with *** in place of each secret."""
    text = _LOGIN_IN_URL.sub(lambda match: HIDDEN.join(filter(None, match.groups())), text)
    text = _LOGIN_OF_DRIVER.sub(rf"\1{HIDDEN}", text)
    text = _WORD.sub(lambda match: _without_keys(match[0]), text)
    return _SETTING.sub(_hidden_setting, text)


def _without_keys(word: str) -> str:
    if re.search(r"(https?|ftps?)(:|%3A)", word, re.IGNORECASE):
        word = _KEY_IN_PATH.sub(HIDDEN, word)
    elif "?" not in word or "file:" in word:
        # The query of a local file only says how to read it.
        return word
    return _QUERY_VALUE.sub(rf"\1{HIDDEN}", word)


def _hidden_setting(match: re.Match[str]) -> str:
    quote = match[2][0] if match[2][0] in "'\"" else ""
    return f"{match[1]}{quote}{HIDDEN}{quote}"
