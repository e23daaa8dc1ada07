"""Whether a new asset's name is a slip of the finger for a known one."""

import re
import unicodedata

# Characters that are taken for each other, once the case is gone.
_LOOK_ALIKE = str.maketrans("oil", "011")
_PARTS = re.compile(r"\d+|[^\W\d_]+")
# In a shorter word, as in pump-A and pump-B, one letter is meant to tell assets apart.
_SHORTEST_WORD = 4
_MOST_COMPARED = 20


class Slips:
    """Another number is another asset, so pump-51 is no slip for pump-50, and pump-5O is."""

    def __init__(self) -> None:
        self._by_look: dict[str, str] = {}
        self._by_numbers: dict[tuple[str, ...], list[tuple[str, list[str]]]] = {}

    def __len__(self) -> int:
        return len(self._by_look)

    def add(self, name: str) -> str | None:
        """Returns the known name that this one may be meant for."""
        parts = _PARTS.findall(unicodedata.normalize("NFKC", name).casefold())
        numbers = tuple(part.lstrip("0") for part in parts if part.isdigit())
        words = [part for part in parts if not part.isdigit()]
        # Two numbers stay apart, or 1-12 would be 11-2.
        look = re.sub(r"(?<=\d) (?=\d)", "-", " ".join(parts)).replace(" ", "")
        like = self._by_look.setdefault(look.translate(_LOOK_ALIKE) or name, name)
        if like != name:
            return like
        others = self._by_numbers.setdefault(numbers, [])
        found = next((other for other, its in others if _are_one_slip_apart(words, its)), None)
        if len(others) < _MOST_COMPARED:
            others.append((name, words))
        return None if found == name else found


def _are_one_slip_apart(words: list[str], others: list[str]) -> bool:
    if len(words) != len(others):
        return False
    unlike = [pair for pair in zip(words, others, strict=True) if pair[0] != pair[1]]
    if len(unlike) != 1:
        return not unlike
    one, other = unlike[0]
    if max(len(one), len(other)) < _SHORTEST_WORD:
        return False
    while one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    swapped = one[:2] == other[1::-1] and one[2:] == other[2:]
    # A last letter that differs is a label, as in pumpA and pumpB.
    mistyped = len(one) > 1 and one[1:] == other[1:]
    return swapped or mistyped or one[1:] == other or other[1:] == one
