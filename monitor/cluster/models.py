"""The learnt models that a single daemon had in force when it moved in. All of the cluster uses them."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress

import msgspec
from nats.js.errors import NotFoundError

from monitor.cluster.jetstream import TROUBLE, JetStream
from monitor.errors import InputError
from monitor.fitting.keys import Keys
from monitor.fleet.asset_type import AssetType
from monitor.refitting.learnt import edited_since, type_with

log = logging.getLogger("monitor")

# For each type: the digests of the keys that its model rests on, and the learnt keys.
Models = dict[str, tuple[dict[str, str], Keys]]
LOOK_SECONDS = 2.0


def _subject(jet: JetStream) -> str:
    return f"{jet.settings.name}.snapshot.models"


async def _stored(jet: JetStream) -> Models:
    try:
        found = await jet.js.get_last_msg(jet.snapshots, _subject(jet))
    except NotFoundError:
        return {}
    models: Models = msgspec.json.decode(found.data or b"{}", type=Models)
    return models


async def add(jet: JetStream, models: Models) -> None:
    """Stores learnt models in the cluster, over any of the same types."""
    await jet.js.publish(_subject(jet), msgspec.json.encode(await _stored(jet) | models))


class MovedIn:
    """Follows the models that have moved in. Until `is_known`, nothing should be decided."""

    def __init__(self, jet: JetStream) -> None:
        self._jet, self.is_known = jet, False
        self._found: Models = {}
        self._used: Models = {}
        jet.tasks.append(jet.start(self._follow()))

    @property
    def have_changed(self) -> bool:
        """Whether they differ from those last laid over the types."""
        return self._found != self._used

    def over(self, written: Mapping[str, AssetType]) -> dict[str, AssetType]:
        """The types with these models laid over them.

        As on one box, a model is set aside once a key that it rests on is edited.
        """
        self._used, types = self._found, dict(written)
        for name in self._used.keys() & written.keys():
            basis, learnt = self._used[name]
            if edited := edited_since(basis, written[name]):
                log.warning(
                    "types.%s: the model that moved in is set aside, as `%s` differs.",
                    name,
                    edited[0],
                )
                continue
            with suppress(InputError):
                types[name] = type_with(written[name], learnt)
                log.info("types.%s: the learnt model that moved in is in force.", name)
        return types

    async def _follow(self) -> None:
        while True:
            if self._jet.identity is not None:
                with suppress(*TROUBLE):
                    self._found, self.is_known = await _stored(self._jet), True
            await asyncio.sleep(LOOK_SECONDS if self.is_known else 0.05)
