"""CSV as spreadsheets save it: any delimiter, decimal commas, a title above the header, empty rows."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from uav_relay_planner.angles import FULL_WIDTH
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown

MAX_TITLE_ROWS = 50
_MAX_CELL = 2**24  # the outline of a large building is one cell
_UNIT = re.compile(r"-|°|[kdcm]?m|ft|feet|met(re|er)s|deg(rees)?|rad|[muµn]?s(ec)?|min|h|utc|m/s", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {",": re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?"), ".": re.compile(r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?")}


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]  # as long as the header
    lines: list[int]
    delimiter: str

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def only(self, rows: Sequence[int]) -> "Table":
        return Table(self.header, [self.rows[i] for i in rows], [self.lines[i] for i in rows], self.delimiter)

    def fault(self, row: int, column: int, problem: str) -> InputError:
        cell = self.rows[row][column]
        what = shown(cell) if cell else "the empty cell"
        return InputError(f"line {self.lines[row]}, column {shown(self.header[column])}: {what} {problem}")

    def numbers(self, column: int, *, optional: bool = False, lenient: bool = False) -> list[float]:
        """NaN for an empty cell where it is `optional`, and for any cell that is no number where `lenient`."""
        cells = [cell if cell.isascii() else cell.translate(FULL_WIDTH) for cell in self.cells(column)]
        cells = [re.sub(r"[\s'’]|°$", "", cell).replace("−", "-") for cell in cells]
        numbers = []
        mark = self._decimal_mark(cells)
        for row, cell in enumerate(cells):
            if _EITHER_WAY.fullmatch(cell) and mark not in cell:
                raise self.fault(row, column, "may have decimals or thousands; write it without a thousands separator")
            number = _number(cell)
            if not math.isfinite(number) and (cell or not optional) and not lenient:
                raise self.fault(row, column, "is not a finite number; correct it or remove the row")
            numbers.append(number if math.isfinite(number) else math.nan)
        return numbers

    def _decimal_mark(self, cells: list[str]) -> str:
        """As the column's unmistakable numbers have it, or else as the delimiter suggests."""
        plain = [cell for cell in cells if not _EITHER_WAY.fullmatch(cell)]
        marks = {found[1] for cell in plain if (found := re.fullmatch(r"[-+]?\d*([.,])\d+", cell))}
        if len(marks) == 1:
            return marks.pop()
        has_commas = any(re.fullmatch(r"[-+]?[\d.]+,\d+", cell) for row in self.rows[:1000] for cell in row)
        return "," if has_commas and self.delimiter != "," else "."


def _number(cell: str) -> float:
    for separator, pattern in _GROUPED.items():
        if (cell.count(separator) > 1 or ("," in cell and "." in cell)) and pattern.fullmatch(cell):
            cell = cell.replace(separator, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def parse_table(text: str, is_header: Callable[[list[str]], bool], wanted: str, delimiters: str = ",;\t|") -> Table:
    """The rows under the first one that `is_header` accepts. `wanted` describes that row to the user."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
    for delimiter in delimiters:
        rows = _rows(text, delimiter)
        try:
            header = next((row for _, row in islice(rows, MAX_TITLE_ROWS) if is_header(row)), None)
        except InputError:
            continue
        if header:
            return _table(header, rows, delimiter)
    raise InputError(f"no header found in its first {MAX_TITLE_ROWS} rows; add a row that names {wanted}")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV ({error}); look for an unclosed quote") from error


def _are_units(cells: list[str]) -> bool:
    """Whether this is the row under a header that gives each column's unit."""
    # A single unit in the first column may be a vehicle's name.
    return any(map(_is_unit, cells[1:])) and not any(re.search(r"\d", cell) for cell in cells)


def _is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word.strip("()[] ")))


def _with_unit(title: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    return f"{title} ({unit})" if unit.isalpha() and _is_unit(unit) else title


def _table(header: list[str], rows: Iterator[tuple[int, list[str]]], delimiter: str) -> Table:
    while not header[-1]:
        header = header[:-1]
    header = header[1:] if delimiter == " " and header[0] == "#" else header
    table = Table(header.copy(), [], [], delimiter)
    for line, row in rows:
        cells = row[: len(header)] + [""] * (len(header) - len(row))
        if not table.rows and _are_units(cells):
            table.header[:] = map(_with_unit, header, cells)
            continue
        if cells == header or (row[0].startswith(("#", "```")) and not any(row[1:])):
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"line {line}: {len(row)} cells under a header of {len(header)}; "
                f"put quotes around each cell that holds a {shown(delimiter)}"
            )
        table.rows.append(cells)
        table.lines.append(line)
    return table


def as_text(cell: str) -> str:
    """A spreadsheet must not run a user's text as a formula."""
    is_number = re.fullmatch(r"[-+]([\d.,' ]*([eE][-+]?\d+)?°?|inf)", cell)
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) and not is_number else cell
