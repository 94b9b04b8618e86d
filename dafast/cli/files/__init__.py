"""Reads the command line's files as people and spreadsheets save them."""
