"""The verdict on one step of a manuscript."""
