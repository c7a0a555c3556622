from types import SimpleNamespace

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.daemon import PUBLISH, SIMULATED, hat, simulated
from tests.support.shapes import triangle
from tests.support.streams import STORAGE, noise
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.publish.exposition import Families
from tricorn.publish.metrics import MetricsSettings, scrape
from tricorn.publish.status import Results, Status


def test_users_choose_what_is_exported(daemon):
    choice = '[publish.metrics]\nstatistics = ["tvar"]\nbounds = ["median"]\npairs = false\ndetails = false\n'
    running = daemon(simulated("history = 100") + hat(SIMULATED), publish=PUBLISH + choice)
    running.snapshot(lambda one: one["stability"])
    samples = [one for one in running.scrape() if "tau" in one.labels]
    names = {"clock_tdev", "clock_gcov_tvar", "clock_tch_tvar", "clock_resolved", "counter_tdev"}
    assert {one.name.removeprefix("tricorn_") for one in samples} == names
    assert {one.labels.get("bound", "median") for one in samples} == {"median"}


def test_three_full_windows_stay_under_3000_series():
    plan = HatPlan("lab", triangle(), 1.0, (3600, 86400, 30 * 86400))
    monitor = Analysis(plan, Grid(1.0))
    monitor.put(Epochs(0, noise(30 * 86400)))
    status = Status(version="", time=0, started=0, sources={}, hats={}, archive=None, notify={})
    board = SimpleNamespace(
        status=lambda: status, fresh_results=lambda: [Results(plan, {}, monitor.snapshots())]
    )
    families = text_string_to_metric_families(scrape(board, MetricsSettings()).decode())
    assert 1500 < sum(len(family.samples) for family in families) < 2900


def test_the_text_is_that_of_the_client_library():
    labels, registry, ours = {"pair": 'a"\\n\n} 1 µ', "hat": ""}, CollectorRegistry(), Families()
    Gauge("tricorn_phase", "Phase.", labels, registry=registry).labels(**labels).set(-1.25e-13)
    Counter("tricorn_epochs", "Epochs.", registry=registry).inc(7)
    ours.add("phase", "Phase", labels, -1.25e-13)
    ours.add("unknown", "Unknown", labels, None)
    ours.add("epochs_total", "Epochs", {}, 7)
    theirs = [line for line in generate_latest(registry).splitlines() if b"_created" not in line]
    assert ours.encoded().splitlines() == theirs


def test_a_name_stays_text_in_csv(daemon, command):
    running = daemon(STORAGE + simulated("history = 9") + hat(SIMULATED, clocks=("=1+1", 'a"b', "c,d")))
    running.until(lambda: running.get("status")["archive"]["written"])
    header = command("export", running.config, "--hat", "lab").stdout.splitlines()[0]
    assert header == """time,"'=1+1-a""b","a""b-c,d","c,d-=1+1\""""
