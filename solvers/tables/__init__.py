"""Tables as planners keep them, in CSV or Excel. Every error names its file and cell.

    table = read_table("links.csv")
    for row in table.records({"from": ["origin"], "to": ["destination"], "distance": ["km"]}):
        links.append((row["from"].name(), row["to"].name(), row["distance"].number(minimum=0)))

The planning problems share this package; it is no part of the public interface.
"""

from railsim.solvers.tables.cells import Cell, fold
from railsim.solvers.tables.reading import is_table, read_sheets, read_table
from railsim.solvers.tables.table import Table
from railsim.solvers.tables.writing import write_csv

__all__ = ["Cell", "Table", "fold", "is_table", "read_sheets", "read_table", "write_csv"]
