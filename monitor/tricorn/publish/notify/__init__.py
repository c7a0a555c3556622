"""Alerts by mail, chat or push, through Apprise."""
