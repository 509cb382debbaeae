"""The largest input that is read. Each limit is far above real use, and input past it is refused quickly."""

FILE_BYTES = 100_000_000  # any one file; a workbook or MAT-file counts unpacked
YAML_BYTES = 20_000_000
YAML_VALUES = 2_000_000  # with every alias expanded
NESTING = 32
LISTS = {"contingencies": 100_000, "candidates": 20_000, "projects": 5_000, "exceptions": 100_000}
TABLE_ROWS = 500_000
TABLE_COLUMNS = 5_000
TABLE_CELLS = 10_000_000  # rows times columns
SHEET_CELLS = 4_000_000  # of all a workbook's sheets; cells with numbers reach FILE_BYTES first
SHEET_COLUMNS = 16_384  # with those that are merely formatted: all that a spreadsheet has
SERIES_HOURS = 9_000  # a year and some days
SERIES_CELLS = 10_000_000  # rows times columns, of one table and of a whole series
BUSES = 20_000
CON_LINES = 500_000  # of a `.con` or `.sub` file
CON_CONTINGENCIES = 50_000  # that one `.con` file lists or makes
PROBLEMS_SHOWN = 100
PROBLEMS_SOUGHT = 200  # each may cost a search for the nearest name
