"""The store, and how long it keeps things."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from monitor.config.sections.keys import Place
from monitor.wear.base import Spec


class Storage(Spec):
    """Where the store is, and how much it keeps."""

    path: Annotated[Place, Field(validate_default=True)] = Path("monitor.db")
    keep_stream_days: Annotated[float, Field(gt=0)] = 7.0
    keep_decision_days: Annotated[float, Field(gt=0)] | None = None
    keep_life_days: Annotated[float, Field(gt=0)] | None = None
    waveform_megabytes: Annotated[float, Field(ge=0)] = 500.0
    max_assets: Annotated[int, Field(gt=0)] = 1_000_000
