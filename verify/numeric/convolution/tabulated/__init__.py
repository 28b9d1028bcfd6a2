"""Sums of draws by numerical convolution, in doubles. The errors here are estimated, not bounded."""
