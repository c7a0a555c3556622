"""The manual must keep up with the product."""

import json
import re

import pytest

import tricorn
from tests.support.data import ROOT
from tricorn.config.hat import HatSettings, Pair, ScaleSettings, SensorSettings
from tricorn.config.loading import Limits, Publish, Storage
from tricorn.config.logbook import Entry
from tricorn.engine.alerts.book import RULES
from tricorn.publish.metrics import MetricsSettings
from tricorn.publish.notify.receiver import NotifySettings
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.instruments import INSTRUMENTS
from tricorn_adapters.simulator.lab import Fault
from tricorn_adapters.simulator.oscillator import Noise
from tricorn_adapters.simulator.room import RoomSettings
from tricorn_adapters.transports import TRANSPORTS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def test_every_key_and_choice_is_documented():
    registries = (TRANSPORTS, FORMATS, INSTRUMENTS, RULES)
    models = [
        HatSettings,
        ScaleSettings,
        SensorSettings,
        RoomSettings,
        Entry,
        Pair,
        Publish,
        Storage,
        Limits,
        MetricsSettings,
        NotifySettings,
        Fault,
        Noise,
    ]
    models += [model for registry in registries for model in registry.values()]
    names = {name for registry in registries for name in registry}
    names |= {key for model in models for key in model.model_fields} | set(tricorn.__all__)
    documented = re.findall(r"`(?:publish\.)?([\w-]+)[`( ]", "".join(page.read_text() for page in PAGES))
    assert names - set(documented) == set()


def test_the_published_schema_is_current():
    schema = json.loads((DOCS / "snapshot.schema.json").read_text())
    assert schema == tricorn.Snapshot.model_json_schema(mode="serialization")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or f"#-{anchor}\n" in target.read_text().lower().replace(" ", "-")


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (DOCS / "files.md").read_text(), re.S)[1], {})
    assert "upper_limit=" in capsys.readouterr().out
