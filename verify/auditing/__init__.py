"""Checking what a paper claims against its own assumptions."""
