"""Workbooks by `openpyxl` and `odfpy`. A cell {value, digits} is a number that is shown with zeros in front,
and {value, rows} is merged downwards."""

import openpyxl
from exchange import answer
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P


def xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 2):
                cell = sheet.cell(row, column, value["value"] if isinstance(value, dict) else value)
                if isinstance(value, dict) and "rows" in value:
                    sheet.merge_cells(None, row, column, row + value["rows"] - 1, column)
                elif isinstance(value, dict):
                    cell.number_format = "0" * value["digits"]
    book.save(path)


def ods_cell(value):
    if isinstance(value, dict) and "rows" in value:
        cell, shown = TableCell(valuetype="string", numberrowsspanned=value["rows"]), value["value"]
    elif isinstance(value, dict):
        cell, shown = TableCell(valuetype="float", value=value["value"]), str(value["value"]).zfill(value["digits"])
    elif isinstance(value, int):
        cell, shown = TableCell(valuetype="float", value=value), str(value)
    else:
        cell, shown = TableCell(valuetype="string"), value
    cell.addElement(P(text=shown))
    return cell


def ods(path, sheets):
    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        for values in rows:
            row = TableRow()
            for cell in [TableCell(numbercolumnsrepeated=2), *map(ods_cell, values)]:
                row.addElement(cell)
            table.addElement(row)
        book.spreadsheet.addElement(table)
    book.save(path)


answer(xlsx, ods)
