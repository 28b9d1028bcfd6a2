"""Trying a formula in floating point, with stand-ins for what it leaves unknown. Nothing here is a proof."""
