import json
from typing import Literal


def schema(of: Literal["decision", "config"]) -> None:
    """Print the JSON Schema of a decision, or of the configuration.

    Example: monitor schema decision
    """
    from monitor.config.schemas import schema_of

    print(json.dumps(schema_of(of), indent=2))
