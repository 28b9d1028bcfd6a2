"""A manuscript as text: its files, macros, displays, tables and prose."""
