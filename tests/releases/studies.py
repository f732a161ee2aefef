"""List the columns and rows of the studies' tables, which `sn.sample` offers and users' notebooks read."""

from pathlib import Path

import spatialnb as sn

PACKAGE = Path(sn.__file__).parent
ESTIMATES = "float"  # the type of the columns that are measured, and so do not name a row


def naming_columns(table):
    """The first few columns, as many as it takes to tell the rows apart."""
    columns = []
    for column in table.select_dtypes(exclude=ESTIMATES):
        if len(rows(table, columns)) == len(table):
            break
        columns.append(column)
    return columns


def rows(table, columns):
    return {", ".join(map(str, row)) for row in table[columns].to_numpy()}


def listing():
    listed = {}
    for path in sorted(PACKAGE.parent.glob("data/results/*.csv")):
        table = sn.sample(f"results/{path.stem}")
        named_by = naming_columns(table)
        listed[path.stem] = {"columns": list(table), "named by": named_by, "rows": sorted(rows(table, named_by))}
    return listed


def lost(listed):
    """A line for each listed column or row that today's tables lack."""
    for name, old in listed.items():
        table = sn.sample(f"results/{name}")
        yield from (f"{name}: the column {column}" for column in old["columns"] if column not in table)
        kept = rows(table, old["named by"])
        yield from (f"{name}: the row {row}" for row in old["rows"] if row not in kept)
