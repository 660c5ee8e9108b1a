"""Forecasts and measurements."""
