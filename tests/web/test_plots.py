"""The plots of waveforms in a browser: in a report, and under the pages' security policy."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect
from scipy.io import wavfile

from monitor.reports.plots import SCRIPT
from tests.support import command
from tests.waves import machine


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waves")
    for number, size in enumerate([0, 0.3, 1]):
        wavfile.write(folder / f'<i>"fan_{number}.wav', 12800, machine("outer", size, seed=number))
    flags = ["--rpm", 1500, "--orders", "3.585,5.415,2.357,0.398", "--report", folder / "r.html"]
    command("analyse", folder, *flags)
    return (folder / "r.html").read_text()


@pytest.fixture
def server():
    """Serves its `files` under its `policy`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            kind = {"/plots.js": "javascript", "/a.css": "css"}.get(self.path, "html")
            self.send_response(200)
            self.send_header("Content-Type", f"text/{kind}; charset=utf-8")
            self.send_header("Content-Security-Policy", self.server.policy)
            self.end_headers()
            self.wfile.write(self.server.files.get(self.path, "").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=[0.02], daemon=True).start()
        yield own
        own.shutdown()


@pytest.mark.parametrize("alone", [True, False], ids=["report", "page"])
def test_one_can_zoom_in_and_read_off_a_frequency(server, page, report, alone):
    files = {"/": report, "/plots.js": SCRIPT.read_text()}
    if not alone:
        files["/a.css"] = SCRIPT.with_name("base.css").read_text()
        linked = re.sub("(?s)<style>.*</style>", '<link rel="stylesheet" href="/a.css">', report)
        files["/"] = re.sub("(?s)<script>.*</script>", '<script src="/plots.js"></script>', linked)
    server.files = files
    server.policy = "default-src 'unsafe-inline'; img-src 'self'" if alone else "default-src 'self'"
    page.goto(f"http://127.0.0.1:{server.server_port}/")
    expect(page.locator("canvas")).to_have_count(7)
    figure = page.locator("figure", has_text="Envelope spectrum")
    expect(figure).to_contain_text('<i>"fan_0.wav, with no fault')
    expect(figure).to_contain_text("BPFO 88.4")
    plot, canvas = figure.locator("wave-plot"), figure.locator("canvas")
    canvas.scroll_into_view_if_needed()

    def move_to(hertz):
        [low, high], inner = plot.evaluate("p => [p.view, p.box]")
        across = inner["left"] + (inner["right"] - inner["left"]) * (hertz - low) / (high - low)
        box = canvas.bounding_box()
        page.mouse.move(box["x"] + across, box["y"] + 100)

    move_to(60)
    page.mouse.down()
    move_to(120)
    page.mouse.up()
    assert plot.evaluate("p => p.view") == pytest.approx([60, 120], abs=2)
    move_to(88.4)
    expect(figure.locator("output")).to_contain_text("88.5 Hz (3.59×)")
    figure.get_by_label("Reset the view").click()
    assert plot.evaluate("p => p.view[0]") == 0
