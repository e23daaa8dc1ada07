"""Passwords are kept as scrypt hashes (Percival, 2009), which are slow on purpose."""

import hashlib
import hmac
import secrets
import unicodedata

from monitor.errors import InputError
from monitor.text.notes import note

SHORTEST, LONGEST = 8, 1000
# scrypt's N, r and p. It takes 16 MB, which a small box can spare, and makes up for that in passes.
COST = (2**14, 8, 5)


def hashed(password: str) -> str:
    """A new password as it is stored, with its salt and cost. Raises InputError if it will not do."""
    if not (SHORTEST <= len(password) <= LONGEST and _normal(password).isprintable()):
        raise InputError(note("people.bad_password", least=SHORTEST, most=LONGEST))
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, COST), salt, _derived(password, salt, *COST)])


def matches(password: str, stored: str | None) -> bool:
    """Whether it is the stored one. With none stored it takes as long, so no name is given away."""
    if stored is None:
        _derived(password, "", *COST)
        return False
    _, n, r, p, salt, wanted = stored.split("$")
    return hmac.compare_digest(_derived(password, salt, int(n), int(r), int(p)), wanted)


def _normal(password: str) -> str:
    """Keyboards differ in how they compose a letter with its accent."""
    return unicodedata.normalize("NFKC", password)


def _derived(password: str, salt: str, n: int, r: int, p: int) -> str:
    typed = _normal(password).encode(errors="surrogatepass")
    return hashlib.scrypt(typed, salt=salt.encode(), n=n, r=r, p=p, dklen=32).hex()
