"""Text as people save and paste it: encodings, look-alike characters and printed numbers."""
