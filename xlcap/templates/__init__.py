"""The code that writes each workbook."""
