"""What a study states: laws, processes, decisions and an objective."""
