"""Readers for the orbit, location and pair files that people have.

One rule holds throughout. An ordinary file gives the same result as a clean one, an ambiguous one raises
`InputError`, and whatever is skipped or assumed is summed up in the caller's list of notes.
"""
