"""`tricorn check`: a configuration, without its instruments."""

from tricorn.cli.configured import ConfigPath, cautions, loaded
from tricorn.config.cost import archive_bytes_per_day, memory_bytes
from tricorn.wording import duration


def check(path: ConfigPath) -> None:
    """Validate a configuration without touching an instrument, and print what it will need."""
    config = loaded(path)
    plans = [hat.plan for hat in config.hats.values()]
    print(f"{path} is valid.")
    for plan in plans:
        windows = ", ".join(duration(plan.seconds(length)) for length in plan.windows)
        clocks, tau0 = ", ".join(plan.topology.clocks), duration(plan.tau0)
        print(f"Hat {plan.name}: clocks {clocks}; tau0 {tau0}; windows {windows}")
    print(f"Alert rules: {', '.join(name for name, rule in config.rules.items() if rule.enabled) or 'none'}")
    print(f"Expected memory: about {_size(memory_bytes(plans))}")
    daily = archive_bytes_per_day(plans) if config.storage else 0
    growth = f"at most {_size(daily)} a day, {_size(365 * daily)} a year" if daily else "none"
    print(f"Expected disk use: {growth}")
    for caution in cautions(config):
        print(f"Note: {caution}")


def _size(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size >= 999.5e6 else f"{size / 1e6:.3g} MB"
