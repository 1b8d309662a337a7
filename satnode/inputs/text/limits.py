"""The sizes past which a source is refused. Each is checked before the memory is spent."""

MAX_BYTES = 2**30  # a million GeoJSON points with a few properties each take a fifth of this
MAX_ROWS = 10_000_000  # rows, features or cells: ten times a list of a million locations
MAX_VALUES = 100_000_000  # JSON values or XML tags, which take tens of times their bytes once parsed
MAX_LINE_LENGTH = 2**26  # room for a whole coastline in one cell, as a GIS exports it
MAX_DEPTH = 100  # a GeoJSON multipolygon is 8 deep; parsers overflow their stack at about 1,000

# Real tables pack to a twentieth at best, and bombs to a thousandth. What stays small may pack as it likes.
MAX_EXPANSION = 100
ALWAYS_UNPACKED_BYTES = 32 * 2**20

TOO_LARGE = f"is larger than the limit of {MAX_BYTES // 2**30} GiB; keep only the rows and columns you need"
TOO_MANY_ROWS = f"has more than the limit of {MAX_ROWS:,} rows; split it, or keep only those you need"
TOO_MANY_VALUES = f"has more than the limit of {MAX_VALUES:,} values; keep only those you need"
TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"
