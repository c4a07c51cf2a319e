"""Comparison of the user's text: null markers, and two degrees of normalisation."""

import re
import unicodedata

#: What files write for a missing value, in lower case.
BLANKS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null", "nil", "\\n"}
    | {"unknown", "unk", "not known", "undefined", "missing", "tbd", "n.a.", "n.d."}
    | {"?", "??", "????", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
    | {"0000-00-00", "0000-00-00 00:00:00"}
)

# Blank letters and variation selectors, which are invisible but not format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")


def normalize(text: str) -> str:
    """Return a form of the text that is equal for all texts that look the same.

    This applies Unicode NFKC, drops invisible characters and collapses white space.
    """
    text = _INVISIBLE.sub("", " ".join(text.split()))
    text = "".join(x for x in text if unicodedata.category(x) not in ("Cf", "Cc"))
    return " ".join(unicodedata.normalize("NFKC", text).split())


def fold(text: str) -> str:
    """Reduce a text to its letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", strip_accents(text).casefold())


def strip_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return "".join(x for x in letters if not unicodedata.combining(x))
