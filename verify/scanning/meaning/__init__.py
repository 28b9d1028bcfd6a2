"""What a manuscript's formulas say: their readings, and the definitions and values in force."""
