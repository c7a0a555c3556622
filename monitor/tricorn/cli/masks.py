"""The option `--mask`, as the rules that it stands for."""

from tricorn.cli.common import fail
from tricorn.engine.alerts.by_tau import MtieRule, TauRule
from tricorn.engine.alerts.noise import DeviationRule
from tricorn_adapters.settings import SettingsError, validated


def rules_of(mask: str, statistic: str) -> list[TauRule]:
    """A name stands for its TDEV and its MTIE, and points such as 1:2e-9,100:5e-9 for `statistic`."""
    points = [point.split(":") for point in mask.split(",")]
    given, measures = (points, [statistic]) if ":" in mask else (mask, ["tdev", "mtie"])
    try:
        return [
            validated(MtieRule, {"kind": "mtie", "mask": given})
            if measure == "mtie"
            else validated(DeviationRule, {"kind": "deviation", "mask": given, "statistic": measure})
            for measure in measures
        ]
    except SettingsError as error:
        fail(
            f"--mask: {'write points as tau:limit, as in 1:2e-9,100:5e-9' if ':' in mask else error.message}"
        )
