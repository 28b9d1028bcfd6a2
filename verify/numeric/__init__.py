"""Numbers with known error: Arb enclosures, rounded only when they are printed."""
