"""The command `monitor rename`."""

from typing import Annotated
from urllib.parse import quote

import msgspec
import typer

from monitor.cli.options import ConfigPath
from monitor.cli.output import printable, remark
from monitor.cli.remote import ask
from monitor.store.configuration import load_config
from monitor.text.notes import note


def rename(
    old: Annotated[str, typer.Argument(help="The asset's name so far.")],
    new: Annotated[str, typer.Argument(help="If this has a past too, the two are merged.")],
    config: ConfigPath = None,
) -> None:
    """Give an asset another name, and keep its past, its cases and its record.

    Example: monitor rename pump-7 P-107
    """
    from monitor.daemon.names import rename_stored
    from monitor.store.database import InUse
    from monitor.store.renaming import Renamed

    settings = load_config(config)
    try:
        done = rename_stored(settings, old, new)
    except InUse:
        answer = ask(settings, f"/api/v1/assets/{quote(old, safe='')}/rename", {"to": new})
        done = msgspec.convert(answer, Renamed)
    code = "rename.merged" if done.merged else "rename.done"
    print(printable(str(note(code, old=done.was, new=done.asset))))
    remark(map(printable, done.warnings))
