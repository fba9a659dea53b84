from base64 import b64decode
from datetime import UTC, datetime
from html.parser import HTMLParser
from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgba
from matplotlib.image import imread

from actitwin import Settings, Twin
from actitwin.report import write_report
from actitwin.report.canvas import COLOURS


class Picture:
    """Places are shares of the width."""

    def __init__(self, attributes):
        self.alt = attributes["alt"]
        self.pixels = imread(BytesIO(b64decode(attributes["src"].removeprefix("data:image/png;base64,"))))

    def _column(self, place):
        return self.pixels[:, int(place * self.pixels.shape[1])]

    def is_unpainted(self, place):
        return not self._column(place)[:, 3].any()

    def share_of(self, colour, place):
        return np.isclose(self._column(place), to_rgba(COLOURS[colour]), atol=0.01).all(axis=1).mean()


class Page(HTMLParser):
    """A written report, with its text and pictures by section."""

    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self._section = path.read_text(encoding="utf-8"), [], "header"
        self._texts, self._pictures = {}, {}
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append((tag, attributes))
        if tag == "section":
            self._section = attributes["id"]
        if tag == "img":
            self._pictures.setdefault(self._section, []).append(attributes)

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.setdefault(self._section, []).append(data)

    @property
    def sections(self):
        return [attributes["id"] for tag, attributes in self.tags if tag == "section"]

    def pieces(self, section):
        return self._texts[section]

    def text(self, section):
        return " ".join(" ".join(self._texts[section]).split())

    def pictures(self, section, alt=""):
        return [Picture(each) for each in self._pictures.get(section, []) if each["alt"].startswith(alt)]


@pytest.fixture
def read_page():
    return Page


@pytest.fixture
def page_of(tmp_path):
    def write(dump, **options):
        write_report(dump, tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture
def recording_twin():
    """Makes a device whose first epoch begins at `start`, which is now."""
    twins = []

    def make(movement="walking", start=datetime(2026, 1, 5, 12, tzinfo=UTC), rtc=False, **settings):
        twins.append(twin := Twin(now=datetime.fromtimestamp(start.timestamp() - 5, UTC), rtc=rtc))
        twin.feed(movement)
        twin.client().start(Settings(**{"signals": ["enmo"], "zone": "UTC", **settings}), at=start)
        twin.advance((start - twin.now).total_seconds())
        return twin

    yield make
    for twin in twins:
        twin.close()


@pytest.fixture
def recorded(recording_twin):
    def make(seconds, *arguments, **settings):
        twin = recording_twin(*arguments, **settings)
        twin.advance(seconds + 0.5)
        twin.client().stop()
        return twin.dump()

    return make
