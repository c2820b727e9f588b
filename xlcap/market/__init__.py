"""Calendars, day counts, schedules, curves, vol surfaces and fixings."""
