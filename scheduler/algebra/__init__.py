"""Expressions, programs and solver adapters. They know nothing of energy."""
