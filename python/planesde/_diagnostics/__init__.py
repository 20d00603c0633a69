"""Judgements of a computation. They return findings, and the public functions warn."""
