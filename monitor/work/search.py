"""Finds an asset by part of its name, whatever its case, spaces and hyphens."""

import unicodedata

SEPARATORS = " -_"
_SPACING = ("Zs", "Pd", "Pc")


def folded(text: str) -> str:
    """Without case and separators, unless separators are all that it has."""
    whole = unicodedata.normalize("NFC", text)
    kept = "".join(c for c in whole if unicodedata.category(c) not in _SPACING) or whole.strip()
    # The Turkish dotted and dotless i count as the plain one.
    return kept.replace("İ", "i").casefold().replace("ı", "i")
