import hashlib

import pytest

from monitor.errors import InputError
from monitor.people import passwords
from monitor.people.guesses import Guesses, allowances


def tries(guesses, seconds, who):
    """How many get through when one is tried each second."""
    return sum(not guesses.take(allowances(*who(now)), now) for now in range(seconds))


def test_one_address_gets_a_guess_a_minute_and_shuts_nobody_else_out():
    guesses = Guesses()
    assert tries(guesses, 3600, lambda now: ("chief", "stranger", None)) == 5 + 59
    assert guesses.take(allowances("chief", "office", None), 3599) == 0
    assert guesses.take(allowances("fitter", "stranger", None), 3599) == 0


def test_many_addresses_gain_little_and_cannot_shut_a_known_browser_out():
    guesses = Guesses()
    assert tries(guesses, 3600, lambda now: ("chief", f"address {now}", None)) == 20 + 119
    assert 0 < guesses.take(allowances("chief", "office", None), 3599) <= 30
    assert guesses.take(allowances("chief", "office", "laptop"), 3599) == 0


def test_one_address_cannot_try_a_password_on_name_after_name():
    assert tries(Guesses(), 600, lambda now: (f"name {now}", "stranger", None)) == 30 + 59


def test_the_right_password_costs_no_try():
    guesses, drawn_on = Guesses(), allowances("chief", "office", None)
    for _ in range(50):
        assert guesses.take(drawn_on, 0) == 0
        guesses.give_back(drawn_on)


def test_a_password_is_kept_as_a_slow_salted_hash_however_its_accents_were_typed():
    stored = passwords.hashed("caf\N{LATIN SMALL LETTER E WITH ACUTE} au lait")
    _, n, r, p, salt, derived = stored.split("$")
    assert int(n) * int(r) * int(p) >= 2**19 and len(salt) == 32
    cost = {"n": int(n), "r": int(r), "p": int(p), "dklen": 32}
    assert hashlib.scrypt("café au lait".encode(), salt=salt.encode(), **cost).hex() == derived
    assert passwords.matches("cafe\N{COMBINING ACUTE ACCENT} au lait", stored)


@pytest.mark.parametrize(
    "password", ["", "seven77", "x" * 1001, "two\nlines here", "half \ud800 pair"]
)
def test_a_password_that_is_short_or_cannot_be_typed_is_refused(password):
    with pytest.raises(InputError, match="8 to 1,000 characters"):
        passwords.hashed(password)
