"""The parts of a drafted study: which names it declares, and how it spells each formula."""
