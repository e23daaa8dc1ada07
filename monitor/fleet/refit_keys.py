"""The keys that say whether the daemon fits a type again as its lives end."""

from typing import Literal

from monitor.wear.base import Spec


class Refit(Spec):
    rule: Literal["propose", "auto", "never"] = "propose"
