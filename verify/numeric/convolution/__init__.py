"""The means that have no closed form: P(S <= t) for a sum S of draws, renewal functions, virtual ages."""
