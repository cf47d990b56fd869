"""Joining a table with a row for each car to a charging log. No message here quotes a car's id."""

from collections.abc import Mapping, Sequence

from sunport.data.readers.audit import Audit, quote
from sunport.data.readers.sessions.drivers import id_text
from sunport.data.readers.sources import CarTable
from sunport.data.readers.tables.cells import Cell
from sunport.data.readers.tables.column_names import normalise_name
from sunport.data.readers.tables.files import documents, label_of
from sunport.data.readers.tables.table import Table, read_table
from sunport.support.errors import InputError

_KEY = "car_table.by"


def with_car_columns(
    log: Table, source: CarTable, columns: Mapping[str, str], audit: Audit
) -> Table:
    """Add the car table's columns that `columns` names. They are empty for a car that it lacks."""
    car_column = log.named(source.by, _KEY)
    wanted = {normalise_name(name) for name in columns.values()}
    # These names show which row is the header. As drivers, the ids stay out of messages.
    expecting = source.model_copy(update={"columns": {**columns, "driver": source.by}})
    cars: dict[str | None, dict[str, Cell]] = {}
    for document in documents(source):
        table = read_table(document, expecting)
        key = table.named(source.by, _KEY)
        own = [
            c for c, name in enumerate(table.names) if normalise_name(name) in wanted and c != key
        ]
        if not own:
            raise InputError(
                f"{table.label}: 'columns' names none of this car table's columns, which are "
                f"{table.all_names()}. Name one, as in columns: {{max_kw: NAME}}."
            )
        cells, sieve = table.pick([key, *own], audit)
        for row, car in enumerate(map(id_text, cells[key])):
            if car is not None and car in cars:
                raise sieve.error(row, "this car has an earlier row too. Keep one row for each.")
            cars[car] = {table.names[column]: cells[column][row] for column in own}
    cars.pop(None, None)
    added = list(dict.fromkeys(name for car in cars.values() for name in car))
    if both := [name for name in added if name in log.names]:
        raise InputError(
            f"{log.label} and {label_of(source)} both have a column {quote(both[0])}. Rename one."
        )

    def joined(row: Sequence[Cell]) -> list[list[Cell]]:
        car = cars.get(id_text(row[car_column]), {})
        return [[*row, *(car.get(name, "") for name in added)]]

    logged = log.pick([car_column], Audit(log.label))[0][car_column]
    if not any(id_text(cell) in cars for cell in logged):
        raise InputError(
            f"{label_of(source)} has none of the cars of {log.label}. Check that "
            f"{quote(source.by)} holds the same ids in both."
        )
    return log.converted([*log.names, *added], joined)
