' Binds a workbook's formulas to this copy of the add-in. Excel saves a call with the add-in's full path,
' which differs from user to user, and a file written by another program holds bare names.
Option Explicit
Option Private Module

Private Const CELLS_PER_READ As Long = 100000

' Returns how many formulas call xlcap; `stuck` gains those that could not be entered again.
' Unless `always`, a workbook that is linked to this copy alone is left as it is.
Public Function XlcapBind(ByVal book As Workbook, ByVal always As Boolean, ByVal stuck As Collection) As Long
    Dim found As Collection, stale As Collection, sheet As Worksheet, entry As Variant, isLinked As Boolean
    Dim wasSaved As Boolean, calculationMode As Long, hadEvents As Boolean, faultNumber As Long, fault As String
    Set stale = StaleLinks(book, isLinked)
    If isLinked And stale.Count = 0 And Not always Then Exit Function
    Set found = New Collection
    For Each sheet In book.Worksheets
        For Each entry In FormulasIn(sheet)
            found.Add entry
        Next entry
    Next sheet
    For Each entry In book.Names
        If XlcapFirstCall(entry.RefersTo) <> "" Then found.Add entry
    Next entry
    XlcapBind = found.Count
    If found.Count = 0 Then Exit Function

    wasSaved = book.Saved
    calculationMode = Application.Calculation
    hadEvents = Application.EnableEvents
    On Error GoTo Failed
    Application.EnableEvents = False
    Application.Calculation = xlCalculationManual
    For Each entry In stale
        Repoint book, entry
    Next entry
    For Each entry In found
        If Not Reentered(entry) Then stuck.Add entry
    Next entry
Restore:
    On Error GoTo 0
    Application.EnableEvents = hadEvents
    Application.Calculation = calculationMode
    book.Saved = wasSaved
    If faultNumber <> 0 Then Err.Raise faultNumber, "xlcap", fault
    Exit Function
Failed:
    faultNumber = Err.Number
    fault = Err.Description
    Resume Restore
End Function

Private Function StaleLinks(ByVal book As Workbook, ByRef isLinked As Boolean) As Collection
    Dim stale As Collection, links As Variant, link As Variant
    Set stale = New Collection
    links = book.LinkSources(xlExcelLinks)
    If IsArray(links) Then
        For Each link In links
            If UCase$(link) = UCase$(ThisWorkbook.FullName) Then
                isLinked = True
            ElseIf XlcapIsAddin(link) Then
                stale.Add link
            End If
        Next link
    End If
    Set StaleLinks = stale
End Function

' Where this fails, as in a protected workbook, entering the formulas again still drops the path.
Private Sub Repoint(ByVal book As Workbook, ByVal link As String)
    On Error GoTo Failed
    book.ChangeLink link, ThisWorkbook.FullName, xlLinkTypeExcelLinks
    Exit Sub
Failed:
    XlcapPassOnEscape Err.Number
End Sub

' The cells whose formulas call xlcap, one for each array formula.
Private Function FormulasIn(ByVal sheet As Worksheet) As Collection
    Dim found As Collection, block As Variant, texts As Variant, r As Long, c As Long, cell As Range
    Set found = New Collection
    For Each block In FormulaBlocks(sheet)
        texts = XlcapAsTable(block.Formula)
        For r = 1 To UBound(texts, 1)
            For c = 1 To UBound(texts, 2)
                If XlcapFirstCall(texts(r, c)) <> "" Then
                    Set cell = block.Cells(r, c)
                    If cell.HasFormula And XlcapFormulaCells(cell).Cells(1, 1).Address = cell.Address Then found.Add cell
                End If
            Next c
        Next r
    Next block
    Set FormulasIn = found
End Function

Private Function FormulaBlocks(ByVal sheet As Worksheet) As Collection
    Dim blocks As Collection, block As Variant, holdsFormulas As Variant
    Set blocks = New Collection
    For Each block In XlcapBlocks(sheet)
        holdsFormulas = block.HasFormula
        If IsNull(holdsFormulas) Then holdsFormulas = True
        If holdsFormulas Then blocks.Add block
    Next block
    Set FormulaBlocks = blocks
End Function

' The sheet's used range, in bands of rows that are small enough to read at once.
Public Function XlcapBlocks(ByVal sheet As Worksheet) As Collection
    Dim blocks As Collection, used As Range, firstRow As Long, band As Long, remaining As Long
    Set blocks = New Collection
    Set used = sheet.UsedRange
    band = CELLS_PER_READ \ used.Columns.Count
    For firstRow = 1 To used.Rows.Count Step band
        remaining = used.Rows.Count - firstRow + 1
        blocks.Add used.Rows(firstRow).Resize(IIf(remaining < band, remaining, band))
    Next firstRow
    Set XlcapBlocks = blocks
End Function

' Excel gives the contents of a single cell without an array around it.
Public Function XlcapAsTable(ByRef contents As Variant) As Variant
    Dim table(1 To 1, 1 To 1) As Variant
    If IsArray(contents) Then
        XlcapAsTable = contents
    Else
        table(1, 1) = contents
        XlcapAsTable = table
    End If
End Function

' `entry` is a cell or a defined name.
Private Function Reentered(ByVal entry As Object) As Boolean
    Dim isText As Boolean
    On Error GoTo Failed
    If TypeName(entry) = "Name" Then
        entry.RefersTo = XlcapUnlinked(entry.RefersTo)
    Else
        ' A formula entered in a cell formatted as text would become text.
        isText = entry.NumberFormat = "@"
        If isText Then entry.NumberFormat = "General"
        If entry.HasArray And Not XlcapIsSpill(entry) Then
            entry.CurrentArray.FormulaArray = XlcapUnlinked(entry.FormulaArray)
        ElseIf XlcapHasSpills(entry) Then
            entry.Formula2 = XlcapUnlinked(entry.Formula2)
        Else
            entry.Formula = XlcapUnlinked(entry.Formula)
        End If
        If isText Then entry.NumberFormat = "@"
    End If
    Reentered = True
    Exit Function
Failed:
    XlcapPassOnEscape Err.Number
End Function
