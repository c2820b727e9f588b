' Hears of each workbook that opens.
Option Explicit

Private WithEvents watchedExcel As Application
Private helpIsRegistered As Boolean

Private Sub Workbook_Open()
    Dim book As Workbook
    Set watchedExcel = Application
    For Each book In Application.Workbooks
        watchedExcel_WorkbookOpen book
    Next book
    RegisterHelp
End Sub

' A fault here must never get in the way of opening a workbook. Repair links reports it.
Private Sub watchedExcel_WorkbookOpen(ByVal Wb As Workbook)
    On Error Resume Next
    If Not Wb Is ThisWorkbook Then XlcapBind Wb, False, New Collection
End Sub

Private Sub watchedExcel_WorkbookActivate(ByVal Wb As Workbook)
    RegisterHelp
End Sub

' Excel refuses MacroOptions while no workbook is visible, so this is tried until it works.
Private Sub RegisterHelp()
    If helpIsRegistered Then Exit Sub
    On Error Resume Next
    XlcapRegisterHelp
    helpIsRegistered = Err.Number = 0
    ThisWorkbook.Saved = True
End Sub
