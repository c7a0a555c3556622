"""One place that notices are sent to. Its address holds secrets, so no error and no log line may quote it."""

import logging
import re
import threading
from concurrent.futures import Future
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from tricorn_adapters.settings import Settings, SettingsError

Kind = Literal["info", "success", "warning", "failure"]
# Seconds. Apprise has time-outs of its own, but a server that answers byte by byte passes them.
LONGEST_ATTEMPT = 60.0
MOST_HANGING = 3
# These would log an address, or a part of one.
TALKATIVE = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")


def as_table(table: object) -> object:
    """Pydantic's own complaint would quote what it was given."""
    if not isinstance(table, dict):
        raise ValueError("must be a table, with the key urls")
    return table


def _texts(urls: object) -> object:
    if not (isinstance(urls, list) and urls and all(isinstance(url, str) for url in urls)):
        raise ValueError('must be a list of Apprise URLs, as in urls = ["mailto://..."]')
    return urls


class NotifySettings(Settings):
    urls: Annotated[tuple[SecretStr, ...], BeforeValidator(_texts)]
    severities: Annotated[tuple[Literal["info", "warning", "critical"], ...], Field(min_length=1)] = (
        "warning",
        "critical",
    )

    def receivers(self) -> list["Receiver"]:
        """Raises SettingsError if Apprise is missing, or does not understand an address."""
        return [Receiver(place, url) for place, url in enumerate(self.urls)]


class Receiver:
    """Its `name` is its place in the list, and the kind of service."""

    def __init__(self, place: int, url: SecretStr) -> None:
        for name in TALKATIVE:
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())
        # Only at this level does it say why a connection failed.
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        try:
            import apprise
        except ImportError:
            raise SettingsError(
                "notify", "needs Apprise; install it with pip install 'tricorn[notify]'"
            ) from None
        self._apprise: Any = apprise.Apprise(
            asset=apprise.AppriseAsset(
                app_id="Tricorn", app_desc="Tricorn", async_mode=False, service_timeout=0
            )
        )
        self._attempts: list[threading.Thread] = []
        if not self._apprise.add([url.get_secret_value()]):
            raise SettingsError(
                f"notify.urls[{place}]", "is no address that Apprise understands; see its list of services"
            )
        self.name = f"urls[{place}] ({url.get_secret_value().strip().partition('://')[0].lower()[:16]})"

    def send(self, title: str, body: str, kind: Kind) -> str | None:
        """It returns what went wrong, if anything did."""
        self._attempts = [one for one in self._attempts if one.is_alive()]
        if len(self._attempts) >= MOST_HANGING:
            return "it does not answer"
        outcome: Future[str | None] = Future()
        self._attempts.append(
            threading.Thread(target=lambda: outcome.set_result(self._attempt(title, body, kind)), daemon=True)
        )
        self._attempts[-1].start()
        try:
            return outcome.result(LONGEST_ATTEMPT)
        except TimeoutError:
            return "it does not answer"

    def _attempt(self, title: str, body: str, kind: Kind) -> str | None:
        said: list[str] = []
        try:
            if self._apprise.notify(
                body,
                title,
                kind,
                "text",
                log_callback=lambda entry, _: said.append(entry.message),
                log_level=logging.DEBUG,
            ):
                return None
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        return _cause(" ".join(said))


def _cause(said: str) -> str:
    """In words of our own, since Apprise's may hold the address."""
    if status := re.search(r"error=([1-5]\d\d)\b", said):
        return f"it answers with status {status[1]}"
    causes = {
        "timed out": "it does not answer",
        "Connection refused": "it refuses the connection",
        "Name or service|name resolution|Failed to resolve": "its name is not known",
        "CERTIFICATE": "its certificate is not trusted",
        r"\(535,|[Aa]uthentication": "it refuses the login",
    }
    return next(
        (words for sign, words in causes.items() if re.search(sign, said)), "it has not taken the notice"
    )
