"""Map formats, each read into features in WGS-84."""
