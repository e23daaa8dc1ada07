"""A cluster on NATS JetStream."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from monitor.config.sections.keys import File, split_url
from monitor.text.notes import note
from monitor.wear.base import Spec


def _server_list(servers: Any) -> Any:
    return servers.split(",") if isinstance(servers, str) else servers


def _nats_url(url: str) -> str:
    if split_url(url, ("nats", "tls"), "nats://127.0.0.1:4222").username:
        raise ValueError(note("config.credentials"))
    return url


class Cluster(Spec):
    """The NATS servers that carry a cluster, and this process's part in it."""

    servers: Annotated[
        tuple[Annotated[str, AfterValidator(_nats_url)], ...],
        Field(min_length=1),
        BeforeValidator(_server_list, json_schema_input_type=str | list[str]),
    ]
    role: Literal["bridge", "worker"] = "bridge"
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")] = "monitor"
    plant: Annotated[str, Field(min_length=1)] = "plant"
    partitions: Annotated[int, Field(ge=1, le=256)] = 12
    replicas: Annotated[int, Field(ge=1, le=5)] = 3
    lease: Annotated[float, Field(ge=1)] = 10.0
    keep_log_hours: Annotated[float, Field(gt=0)] = 24.0
    username: str | None = None
    password: SecretStr | None = None
    ca: File | None = None
