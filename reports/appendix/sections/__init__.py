"""What each section of the appendix says."""
