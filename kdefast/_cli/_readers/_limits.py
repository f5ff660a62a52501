"""How large an input may be. These bound the memory that a wrong or damaged file can take."""

LONGEST_LINE = 1 << 25  # characters, also for a row whose quoted cells span lines
MOST_COLUMNS = 1 << 21  # in a text file
MOST_LABELS = 1 << 20
LONGEST_SHOWN = 60  # characters of a line or a cell that a message quotes
