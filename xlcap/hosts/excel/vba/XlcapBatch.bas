' The batch macros, for the ribbon and for Application.Run. None shows a dialog. Each returns the number
' of failures that it logged, or -1 if it was stopped or could not do its job.
Option Explicit
Option Private Module

Private Const LOG_SHEET As String = "xlcap log"
Private Const MOST_LOGGED_CELLS As Long = 200

' Why the last macro returned -1.
Public XlcapBatchFault As String

Private isRunning As Boolean
Private logSheet As Worksheet
Private logRow As Long

' CAP_BOOK's table as values on a new sheet. With no arguments, the active workbook's names supply them.
Public Function XlcapPriceBook(Optional ByVal deals As Variant, Optional ByVal valuation_date As Variant, _
        Optional ByVal curve As Variant, Optional ByVal vols As Variant, Optional ByVal fixings As Variant, _
        Optional ByVal discount_curve As Variant, Optional ByVal schedule As Variant, _
        Optional ByVal options As Variant) As Long
    If IsMissing(deals) Then
        XlcapPriceBook = XlcapRunBatch("CAP_BOOK", XlcapNamedInputs("CAP_BOOK"))
    Else
        XlcapPriceBook = XlcapRunBatch("CAP_BOOK", _
            Array(deals, valuation_date, curve, vols, fixings, discount_curve, schedule, options))
    End If
End Function

' The same for CAP_SCENARIOS.
Public Function XlcapRunScenarios(Optional ByVal deals As Variant, Optional ByVal scenarios As Variant, _
        Optional ByVal valuation_date As Variant, Optional ByVal curve As Variant, Optional ByVal vols As Variant, _
        Optional ByVal fixings As Variant, Optional ByVal discount_curve As Variant, _
        Optional ByVal schedule As Variant, Optional ByVal options As Variant) As Long
    If IsMissing(deals) Then
        XlcapRunScenarios = XlcapRunBatch("CAP_SCENARIOS", XlcapNamedInputs("CAP_SCENARIOS"))
    Else
        XlcapRunScenarios = XlcapRunBatch("CAP_SCENARIOS", _
            Array(deals, scenarios, valuation_date, curve, vols, fixings, discount_curve, schedule, options))
    End If
End Function

' Recalculated copies of a folder's workbooks, by default in its subfolder "recalculated".
Public Function XlcapRecalculateFolder(ByVal folder As String, Optional ByVal output_folder As String = "") As Long
    XlcapRecalculateFolder = XlcapRunBatch("folder", Array(folder, output_folder))
End Function

' Runs one job, and puts Excel's settings back however it ends.
Public Function XlcapRunBatch(ByVal job As String, ByRef arguments As Variant) As Long
    Dim status As Variant, cancelKey As Long, interruptKey As Long, wasStopped As Boolean
    XlcapRunBatch = -1
    XlcapBatchFault = "Another xlcap macro is still running."
    If isRunning Then Exit Function
    status = Application.StatusBar
    cancelKey = Application.EnableCancelKey
    interruptKey = Application.CalculationInterruptKey
    On Error GoTo Failed
    Application.EnableCancelKey = xlErrorHandler
    ' A calculation that a key broke off would leave old values in a saved copy.
    Application.CalculationInterruptKey = xlNoKey
    isRunning = True
    XlcapInterrupted = False
    XlcapForgetFailedStart
    If job = "folder" Then
        OpenLog Application.Workbooks.Add
        XlcapRunBatch = XlcapFolderJob(arguments(0), arguments(1))
    Else
        XlcapRunBatch = ValuesJob(job, arguments)
    End If
    XlcapBatchFault = ""
Restore:
    On Error Resume Next
    Application.EnableCancelKey = xlDisabled
    ' Ending the process is what stops a pricing that is under way.
    If wasStopped Then XlcapStopEngine
    If XlcapBatchFault <> "" Then XlcapLog "Not finished", XlcapBatchFault
    If Not logSheet Is Nothing Then logSheet.Columns("A:B").AutoFit
    Set logSheet = Nothing
    isRunning = False
    Application.StatusBar = status
    Application.CalculationInterruptKey = interruptKey
    Application.EnableCancelKey = cancelKey
    Exit Function
Failed:
    Application.EnableCancelKey = xlDisabled
    wasStopped = Err.Number = XLCAP_ESCAPE
    XlcapBatchFault = IIf(wasStopped, "Stopped by Esc.", Err.Description)
    XlcapRunBatch = -1
    Resume Restore
End Function

' Shows progress, and lets Excel redraw and notice Esc.
Public Sub XlcapProgress(ByVal message As String)
    Application.StatusBar = "xlcap: " & message & ". Esc stops."
    DoEvents
    If XlcapInterrupted Then Err.Raise XLCAP_ESCAPE
End Sub

Private Function ValuesJob(ByVal functionName As String, ByRef arguments As Variant) As Long
    Dim book As Workbook, sheet As Worksheet, failures As Collection, failure As Variant
    Dim request As Variant, table As Variant, logged As Long
    Set book = Application.ActiveWorkbook
    If TypeName(arguments(0)) = "Range" Then Set book = arguments(0).Worksheet.Parent
    If book Is Nothing Then Err.Raise XLCAP_FAULT, "xlcap", "Open the workbook that holds the deals."
    OpenLog book
    XlcapLog functionName, XlcapDescribeInputs(functionName, arguments, "; ")
    XlcapProgress "starting the engine"
    CalculateInputs
    request = XlcapRequest(functionName, arguments, logSheet.Cells(1, 1))
    table = Awaited(request, failures)
    If functionName = "CAP_SCENARIOS" And IsError(table(1, 1)) And IsEmpty(request(UBound(request))) Then
        ' One failed deal leaves no totals, but the other deals can still be shown.
        XlcapLog functionName, failures(1)(2)
        request(UBound(request)) = "output=deals"
        table = Awaited(request, failures)
    End If
    If IsError(table(1, 1)) Then Err.Raise XLCAP_FAULT, "xlcap", failures(1)(2)

    Set sheet = NewSheet(book, IIf(functionName = "CAP_BOOK", "Book values", "Scenario values"))
    XlcapWrite sheet.Cells(1, 1), table
    XlcapTidy sheet
    For Each failure In failures
        logged = logged + 1
        XlcapLogCell sheet.Cells(failure(0), failure(1)), failure(2), logged
    Next failure
    XlcapLog sheet.Name, "Written, with " & failures.Count & " failed cells."
    ValuesJob = failures.Count
End Function

' The inputs cross in one call and the table in another. In between the engine works on a thread of its own,
' and no call waits for it longer than half a second.
Private Function Awaited(ByRef request As Variant, ByRef failures As Collection) As Variant
    Dim state As Variant
    Set failures = New Collection
    state = XlcapAsk("start", request)
    Do
        state = XlcapTable(XlcapAsk("wait", Array()), failures)
        If failures.Count > 0 Then Err.Raise XLCAP_FAULT, "xlcap", failures(1)(2)
        XlcapProgress request(0) & ", " & state(1, 2)
    Loop Until state(1, 1)
    Awaited = XlcapTable(XlcapAsk("result", Array()), failures)
End Function

' Under manual calculation the market ranges could be out of date.
Private Sub CalculateInputs()
    If Application.Calculation <> xlCalculationAutomatic Then Application.Calculate
    If XlcapInterrupted Then Err.Raise XLCAP_ESCAPE
End Sub

Public Sub XlcapTidy(ByVal sheet As Worksheet)
    sheet.UsedRange.Rows(1).Font.Bold = True
    sheet.UsedRange.Columns.AutoFit
End Sub

Private Function SheetNamed(ByVal book As Workbook, ByVal title As String) As Object
    Dim sheet As Object
    For Each sheet In book.Sheets
        If UCase$(sheet.Name) = UCase$(title) Then Set SheetNamed = sheet
    Next sheet
End Function

' No earlier result is ever overwritten: the second is "Book values 2".
Private Function NewSheet(ByVal book As Workbook, ByVal title As String) As Worksheet
    Dim sheet As Worksheet, unused As String, copyNumber As Long
    unused = title
    copyNumber = 1
    Do Until SheetNamed(book, unused) Is Nothing
        copyNumber = copyNumber + 1
        unused = title & " " & copyNumber
    Loop
    Set sheet = book.Worksheets.Add(After:=book.Sheets(book.Sheets.Count))
    sheet.Name = unused
    Set NewSheet = sheet
End Function

Private Sub OpenLog(ByVal book As Workbook)
    Set logSheet = SheetNamed(book, LOG_SHEET)
    If logSheet Is Nothing Then
        Set logSheet = NewSheet(book, LOG_SHEET)
        logSheet.Range("A1:C1").Value2 = Array("When", "Where", "What")
        XlcapTidy logSheet
    End If
    logRow = logSheet.UsedRange.Row + logSheet.UsedRange.Rows.Count
End Sub

Public Sub XlcapLog(ByVal place As String, ByVal message As String)
    Dim entry(1 To 1, 1 To 3) As Variant
    If logSheet Is Nothing Then Exit Sub
    entry(1, 1) = Format$(Now, "yyyy-mm-dd hh:nn:ss")
    entry(1, 2) = place
    entry(1, 3) = message
    XlcapWrite logSheet.Cells(logRow, 1), entry
    logRow = logRow + 1
End Sub

' Logs a job's or a workbook's nth failed cell. With no reason given, the cell is asked for its own.
Public Sub XlcapLogCell(ByVal cell As Range, ByVal reason As String, ByVal nth As Long)
    If nth = MOST_LOGGED_CELLS + 1 Then XlcapLog XlcapAddress(cell), "More failed cells follow, which are only counted."
    If nth > MOST_LOGGED_CELLS Then Exit Sub
    If reason = "" Then reason = XlcapReason(cell)
    If reason = "" Then reason = "The cell shows " & cell.Text
    XlcapLog XlcapAddress(cell), reason
End Sub
