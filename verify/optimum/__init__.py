"""The optimal policy, and how far it is proved."""
