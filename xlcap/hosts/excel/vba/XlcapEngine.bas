' The one Python process that serves all workbooks, reached through xlwings' DLL and COM server.
' What runs is set by `xlcap addin install` in the user's registry, and never by a workbook.
Option Explicit
Option Private Module

#If Win64 Then
    Private Const LIBRARY_FILE As String = "xlwings64-@XLWINGS@.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-@XLWINGS@.dll" ( _
        ByRef result As Variant, ByVal commandLine As String, ByVal action As Long) As Long
#Else
    Private Const LIBRARY_FILE As String = "xlwings32-@XLWINGS@.dll"
    Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-@XLWINGS@.dll" ( _
        ByRef result As Variant, ByVal commandLine As String, ByVal action As Long) As Long
#End If
Private Declare PtrSafe Function LoadLibraryA Lib "kernel32" (ByVal libraryPath As String) As LongPtr

Public Const XLCAP_FAULT As Long = 30001
Public Const XLCAP_ESCAPE As Long = 18

Private Const SERVER_MODULE As String = "xlcap.hosts.excel.server"
Private Const START_ENGINE As Long = 1
Private Const STOP_ENGINE As Long = -1
Private Const SECONDS_BETWEEN_STARTS As Long = 30
Private Const SEE_DOCTOR As String = " Run ""xlcap doctor"" from the Start menu or a command prompt."

Private engineCommand As String
Private launches As Long
Private startFault As String
Private startFailedAt As Date

Public Function XlcapSetting(ByVal key As String) As String
    XlcapSetting = GetSetting("xlcap", "Engine", key, "")
End Function

' Loading by full path first keeps Windows from searching the current folder, which may be a workbook's.
Private Sub PrepareLaunch()
    Dim libraryPath As String
    If XlcapSetting("Command") = "" Or XlcapSetting("Libraries") = "" Then
        Err.Raise XLCAP_FAULT, "xlcap", "xlcap is not set up for this user. Run the installer, or ""xlcap addin install""."
    End If
    libraryPath = XlcapSetting("Libraries") & "\" & LIBRARY_FILE
    If LoadLibraryA(libraryPath) = 0 Then
        Err.Raise XLCAP_FAULT, "xlcap", libraryPath & " cannot be loaded." & SEE_DOCTOR
    End If
    ' The DLL keeps one COM class for each command, and a killed process can leave its class unusable.
    ' A number that Python ignores makes the command new.
    launches = launches + 1
    engineCommand = XlcapSetting("Command") & " " & launches
End Sub

' A failed start is remembered for a while, or each of a thousand cells would wait for its own.
Private Function Engine() As Object
    Dim result As Variant
    If startFault <> "" And Abs(Now - startFailedAt) * 86400 < SECONDS_BETWEEN_STARTS Then
        Err.Raise XLCAP_FAULT, "xlcap", startFault
    End If
    If engineCommand <> "" Then
        If XLPyDLLActivateAuto(result, engineCommand, START_ENGINE) <> 0 Then XlcapStopEngine
    End If
    If engineCommand = "" Then
        PrepareLaunch
        If XLPyDLLActivateAuto(result, engineCommand, START_ENGINE) <> 0 Then GiveUp "did not start.", result
    End If
    Set Engine = result
End Function

Private Sub GiveUp(ByVal outcome As String, ByVal detail As String)
    XlcapStopEngine
    startFault = "The pricing engine " & outcome & SEE_DOCTOR & vbLf & detail
    startFailedAt = Now
    Err.Raise XLCAP_FAULT, "xlcap", startFault
End Sub

Public Sub XlcapForgetFailedStart()
    startFault = ""
End Sub

' The next request starts a new process.
Public Sub XlcapStopEngine()
    Dim unused As Variant
    If engineCommand <> "" Then XLPyDLLActivateAuto unused, engineCommand, STOP_ENGINE
    engineCommand = ""
    startFault = ""
End Sub

' The reply of a function of the server module. A process that has died is replaced, once.
Public Function XlcapAsk(ByVal serverFunction As String, ByRef request As Variant) As Variant
    Dim attempt As Long, reply As Variant, fault As String
    For attempt = 1 To 2
        If Answered(Engine(), serverFunction, request, reply, fault) Then
            XlcapAsk = reply
            Exit Function
        End If
        XlcapStopEngine
    Next attempt
    GiveUp "failed.", fault
End Function

Private Function Answered(ByVal server As Object, ByVal serverFunction As String, ByRef request As Variant, _
        ByRef reply As Variant, ByRef fault As String) As Boolean
    On Error GoTo Failed
    ' The brackets pass copies. By reference, COM would send the whole request back again.
    reply = server.CallUDF(SERVER_MODULE, (serverFunction), (request))
    Answered = True
    Exit Function
Failed:
    fault = Err.Description
    XlcapPassOnEscape Err.Number
End Function

' For an error handler that would otherwise swallow Esc, which a macro receives as an error.
Public Sub XlcapPassOnEscape(ByVal faultNumber As Long)
    If faultNumber = XLCAP_ESCAPE Then Err.Raise XLCAP_ESCAPE
End Sub
