"""The board's figures, for the actitwin that this Python imports, as JSON. Usage: UF2 DUMP [INSTALLED_IMAGE]."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from actitwin import Settings
from tests.pico.board import Pico, write_walk

SECONDS, RATE = 30, 10


def download_speed(pico, path):
    began = pico.now
    return pico.client().download(path) / (pico.now - began) / 1000


def main(uf2, dump, installed=None):
    with TemporaryDirectory() as name:
        folder = Path(name)
        pico = Pico(uf2, folder, write_walk(folder / "walk.csv"))
        status, said = pico.install(installed and Path(installed))
        assert not status, said
        pico.call("loadLog", dump)
        pico.boot()
        figures = {"idle": download_speed(pico, folder / "idle.dump")}
        pico.client().start(Settings(epoch=5))
        pico.run(6)
        before = pico.call("counters")["cycles"]
        pico.run(SECONDS)
        figures["cycles"] = (pico.call("counters")["cycles"] - before) / (SECONDS * RATE)
        figures["recording"] = download_speed(pico, folder / "recording.dump")
        figures["missed"] = pico.client().status().missed
        pico.end()
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
