"""What [[feeds]] takes and refuses, and what `monitor check` says of it."""

import re
import tomllib
from dataclasses import fields

import pytest

from monitor.config.sections.feeds import Feed
from monitor.errors import InputError
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.waveforms.folders import WaveformOptions
from monitor.store.configuration import load_config
from tests.support import ROOT, command, write_config

INFLUX = {
    "url": "http://127.0.0.1:8086",
    "database": "plant",
    "username": "u",
    "password": "s3cr3t",
}
RAW = "SELECT v FROM m WHERE $range"


def feeds_of(folder, *feeds, **sections):
    return load_config(write_config(folder, {"feeds": list(feeds)} | sections)).feeds


def asking(query, **keys):
    return {"query": query, "asset": "machine"} | keys


@pytest.mark.parametrize(
    ("feed", "cure"),
    [
        ({}, "either `folder` or `query`"),
        ({"folder": "in", "since": "2025-01-01"}, "`since` is for a feed with a `query`"),
        ({"folder": "in", "every": 10}, 'like "10min"'),
        ({"folder": "in", "timezone": "Berlin/Europe"}, "Berlin/Europe"),
        ({"folder": "in", "day_frist": True}, "day_first"),
        ({"query": RAW}, 'asset = "machine"'),
        (asking(RAW, url="http://u:s3cr3t@host"), "feeds[1].url"),
        (asking(RAW, url="http://other"), "feeds[1]: the query has no database"),
        (asking("SELECT v FROM m -- WHERE $range"), "WHERE $range"),
        (asking("DELETE FROM m WHERE $range"), "only reads"),
        (asking("SELECT v INTO n FROM m WHERE $range"), "only reads"),
        (asking(f"{RAW}; DROP DATABASE plant"), "only reads"),
        (asking(f"{RAW} LIMIT 5"), "`limit`"),
        (asking("SELECT last(v) FROM m WHERE $range GROUP BY machine"), "GROUP BY time(1h)"),
        (asking("SELECT mean(v) FROM m WHERE $range GROUP BY time(1h) fill(0)"), "make up"),
        (asking("from() |> range($range) |> aggregateWindow(every: v.period)"), "no width"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, feed, cure):
    with pytest.raises(InputError, match=re.escape(cure)) as error:
        feeds_of(tmp_path, feed, influx=INFLUX)
    assert "s3cr3t" not in str(error.value)


def test_a_login_goes_only_to_its_own_server(tmp_path):
    quoted = asking("""SELECT "into" FROM m WHERE $range AND "a;" = 'limit 1' AND b =~ /max(x)/;""")
    other = asking(RAW, url="http://other", database="d")
    usual, elsewhere = feeds_of(tmp_path, quoted, other, influx=INFLUX)
    assert (usual.server.url, usual.server.username) == (INFLUX["url"], "u")
    assert elsewhere.server.username is elsewhere.server.password is None
    with pytest.raises(InputError, match="has no server"):
        feeds_of(tmp_path, quoted)


def test_each_option_of_read_is_a_key():
    options = {field.name for kind in (ReadOptions, WaveformOptions) for field in fields(kind)}
    assert {name for name in options if not name.startswith("known_")} <= set(Feed.model_fields)


def test_check_describes_the_feeds_of_the_manual(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/feeds.md").read_text(), re.DOTALL)
    feeds = [feed for block in blocks for feed in tomllib.loads(block).get("feeds", [])]
    said = command("check", "-c", write_config(tmp_path, {"feeds": feeds, "influx": INFLUX})).stdout
    assert "Create or mount the folder" in said and "s3cr3t" not in said
    assert "InfluxQL to http://127.0.0.1:8086 every 10min, since 2025-01-01, with" in said
    assert "Flux to https://influx.north.example" in said
