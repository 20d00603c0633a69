"""Compiling recursions and running them in the core. The folders above reach it only from here."""
