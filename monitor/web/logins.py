"""Tells who is asking, and signs people in and out."""

import asyncio
import base64
import hashlib
import hmac
import logging
import math
import secrets
import time
from collections.abc import Callable

from fastapi import HTTPException, Request, Response

from monitor.config.sections.keys import host_and_port
from monitor.errors import InputError
from monitor.people import passwords
from monitor.people.guesses import Guesses, allowances
from monitor.people.person import LONGEST_NAME, Person, name_key
from monitor.store.store import Store
from monitor.store.tables import people
from monitor.text.notes import note
from monitor.web import origins
from monitor.web.access import CALENDAR, Actor
from monitor.web.answers import awaited
from monitor.web.host import Host, T, reading

log = logging.getLogger("monitor")

_DAY = 86_400
SESSION_DAYS, _DEVICE_DAYS = 14, 365


class Authenticator:
    """The logins of one web server. `key` is the one that commands on this computer send.

    Every change of a running daemon's logins goes through `write`, so no request waits for the disk.
    """

    def __init__(self, host: Host, key: str = "") -> None:
        self._host, self._key, self._guesses = host, key, Guesses()
        self._token = token.get_secret_value() if (token := host.config.web.token) else ""
        self._stored: people.Logins | None = None
        # One hash at a time leaves the deciding thread its core and its memory.
        self._hashing = asyncio.Lock()
        # A browser shares its cookies between the ports of a host.
        port = host_and_port(host.config.web.listen)[1]
        self._session, self._device = f"monitor_session_{port}", f"monitor_device_{port}"

    @property
    def stored(self) -> people.Logins:
        """As the store has them. Raises Failure if it cannot be read."""
        if self._stored is None:
            with reading(self._host) as reader:
                self._stored = people.logins(reader.sql)
        return self._stored

    async def write(self, change: Callable[[people.Connection], T]) -> T:
        """Has the deciding thread store a change."""

        def command(store: Store) -> T:
            with store.transaction() as sql:
                outcome, stored = change(sql), people.logins(sql)
            self._stored = stored
            return outcome

        return await awaited(lambda: self._host.call(command))

    def identify(self, request: Request) -> Actor:
        """Who has made the request."""
        if person := self._signed_in(request):
            return Actor(person.role, "session", person.name, self._calendar(person.calendar_seed))
        offered, local = _offered(request), origins.is_local(request)
        if _same(offered, self._token):
            return Actor("admin", "token", calendar_key=self._calendar(self._token))
        if local and _same(offered, self._key):
            return Actor("admin", "key")
        if not (self._token or self.stored.people):
            return Actor("admin" if local else "technician", "open")
        # Most calendar programs can send nothing but an address.
        if request.scope["path"] == CALENDAR and (given := request.query_params.get("token")):
            seeds = [self._token, *(p.calendar_seed for p in self.stored.people.values())]
            keys = [self._token, *map(self._calendar, filter(None, seeds))]
            if any(_same(given.encode(), key) for key in keys):
                return Actor("viewer", "calendar")
        return Actor()

    async def verify(self, request: Request, name: str, password: str) -> Person | None:
        """The person, if that is their password. After too many wrong ones, the answer is 429."""
        key, address = name_key(name[: 4 * LONGEST_NAME]), origins.sender(request)
        person = self.stored.people.get(key)
        stored = person.password_hash if person else None
        # By the hash, so that a new password starts afresh.
        drawn_on = allowances(stored or key, address, self._known_device(request, person))
        if wait := math.ceil(self._guesses.take(drawn_on, time.monotonic())):
            said = str(note("people.too_many_guesses", seconds=wait))
            raise HTTPException(429, said, {"Retry-After": str(wait)})
        async with self._hashing:
            if await asyncio.to_thread(passwords.matches, password, stored):
                self._guesses.give_back(drawn_on)
                return person
        # An unknown name is left out, as it may be a password in the wrong field.
        whose = person.name if person else "an unknown name"
        log.warning("A wrong password for %s came from %s.", whose, address)
        return None

    async def hashed(self, password: str, repeat: str | None) -> str:
        """A new password as it is stored. If it will not do, the answer is 400."""
        if repeat not in (None, password):
            raise HTTPException(400, str(note("people.passwords_differ")))
        try:
            async with self._hashing:
                return await asyncio.to_thread(passwords.hashed, password)
        except InputError as error:
            raise HTTPException(400, str(error)) from None

    async def sign_in(self, request: Request, response: Response, person: Person) -> None:
        """Begins a session, in place of any that this browser has, and sets its cookies."""
        cookie, before, now = secrets.token_urlsafe(32), self._digest(request), time.time()

        def begin(sql: people.Connection) -> None:
            people.end_session(sql, before)
            people.begin_session(sql, _sha256(cookie), person, now)

        await self.write(begin)
        device = self._known_device(request, person) or secrets.token_hex(8)
        for name, value, days in (
            (self._session, cookie, SESSION_DAYS),
            (self._device, f"{device}.{_signed(person.password_hash, device)}", _DEVICE_DAYS),
        ):
            secure = origins.is_encrypted(request)
            response.set_cookie(
                name, value, days * _DAY, secure=secure, httponly=True, samesite="lax"
            )

    async def sign_out(self, request: Request, response: Response) -> None:
        """Ends this browser's session, if it has one."""
        if (digest := self._digest(request)) in self.stored.sessions:
            await self.write(lambda sql: people.end_session(sql, digest))
        response.delete_cookie(self._session, httponly=True)

    def _digest(self, request: Request) -> str:
        return _sha256(request.cookies.get(self._session, ""))

    def _signed_in(self, request: Request) -> Person | None:
        stored = self.stored
        session = stored.sessions.get(self._digest(request))
        # One that a wrong clock has dated far ahead would otherwise last as much longer.
        if session and -_DAY < time.time() - session.began < SESSION_DAYS * _DAY:
            return stored.people.get(session.person)
        return None

    def _known_device(self, request: Request, person: Person | None) -> str | None:
        device, _, proof = request.cookies.get(self._device, "").partition(".")
        known = person and _same(proof.encode(), _signed(person.password_hash, device))
        return device if known else None

    def _calendar(self, seed: str) -> str:
        return _signed(seed, CALENDAR + self.stored.calendar_salt)


def _offered(request: Request) -> bytes:
    """A bearer token, or a password, which is how a browser sends the token."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "basic":
        return given.encode()
    try:
        return base64.b64decode(given).partition(b":")[2]
    except ValueError:
        return b""


def _same(offered: bytes, secret: str) -> bool:
    return bool(secret) and hmac.compare_digest(offered, secret.encode())


def _signed(secret: str, text: str) -> str:
    return hmac.new(secret.encode(), text.encode(), "sha256").hexdigest()[:32]


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
