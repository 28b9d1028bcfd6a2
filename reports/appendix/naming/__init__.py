"""The letters of an appendix, and the names that it gives to what repeats."""
