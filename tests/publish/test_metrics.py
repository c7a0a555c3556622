from tests.support.daemon import PUBLISH, SIMULATED, hat, simulated
from tests.support.streams import STORAGE


def test_users_choose_what_is_exported(daemon):
    choice = '[publish.metrics]\nstatistics = ["tvar"]\nbounds = ["median"]\npairs = false\ndetails = false\n'
    running = daemon(simulated("history = 100") + hat(SIMULATED), publish=PUBLISH + choice)
    running.snapshot(lambda one: one["stability"])
    samples = [one for one in running.scrape() if "tau" in one.labels]
    names = {"clock_tdev", "clock_gcov_tvar", "clock_tch_tvar", "clock_resolved", "counter_tdev"}
    assert {one.name.removeprefix("tricorn_") for one in samples} == names
    assert {one.labels.get("bound", "median") for one in samples} == {"median"}


def test_three_full_windows_stay_under_3000_series(daemon):
    windows = (3600, 86400, 30 * 86400)
    running = daemon(simulated('history = "30d"\nduration = 1') + hat(SIMULATED, windows=windows))
    running.snapshot(lambda one: one["span"]["epochs"] >= windows[-1])
    assert 1500 < len(running.scrape()) < 3000


def test_a_name_stays_text_in_csv(daemon, command):
    running = daemon(STORAGE + simulated("history = 9") + hat(SIMULATED, clocks=("=1+1", 'a"b', "c,d")))
    running.until(lambda: running.get("status")["archive"]["written"])
    header = command("export", running.config, "--hat", "lab").stdout.splitlines()[0]
    assert header == """time,"'=1+1-a""b","a""b-c,d","c,d-=1+1\""""
