"""Calendars and closures, which give each place and day a type."""
