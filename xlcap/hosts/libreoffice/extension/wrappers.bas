' Written by the xlcap extension when LibreOffice starts, and removed when it closes. Edits are lost.
Option Explicit

Private Function XlcapCall(functionName As String, arguments)
    ' An error that reaches Calc from Basic opens a dialog for each cell, and hangs a headless office.
    On Error GoTo Failed
    Dim request As New com.sun.star.beans.NamedValue
    request.Name = functionName
    request.Value = arguments
    Dim rows, row, i As Long, j As Long
    rows = CreateUnoService("xlcap.Call").execute(Array(request))
    If Not IsArray(rows) Then
        XlcapCall = rows
        Exit Function
    End If
    Dim cells(UBound(rows), UBound(rows(0)))
    For i = 0 To UBound(rows)
        row = rows(i)
        For j = 0 To UBound(row)
            cells(i, j) = row(j)
        Next
    Next
    XlcapCall = cells
    Exit Function
Failed:
    ' An empty array shows as an error value, where CVErr would show as text that SUM skips.
    XlcapCall = Array()
End Function

$functions
