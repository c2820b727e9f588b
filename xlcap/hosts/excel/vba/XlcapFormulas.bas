' Finds xlcap's functions, and the add-in's path before them, in the text of a formula.
Option Explicit
Option Private Module

Private Const ADDIN_FILE As String = "XLCAP.XLAM"

Public Function XlcapIsAddin(ByVal filePath As String) As Boolean
    filePath = "\" & UCase$(Replace(filePath, "/", "\"))
    XlcapIsAddin = Right$(filePath, Len(ADDIN_FILE) + 1) = "\" & ADDIN_FILE
End Function

' The name of the first xlcap function that the formula calls, or "".
Public Function XlcapFirstCall(ByVal formulaText As String) As String
    Dim firstName As String
    ' Every function's name has an underscore, so most formulas need no closer look.
    If Left$(formulaText, 1) = "=" And InStr(formulaText, "_") > 0 Then Scan formulaText, firstName
    XlcapFirstCall = firstName
End Function

' The formula with no path or prefix before its xlcap functions.
Public Function XlcapUnlinked(ByVal formulaText As String) As String
    Dim firstName As String
    XlcapUnlinked = Scan(formulaText, firstName)
End Function

' Splits the formula into words at its operators, keeping quoted and bracketed parts whole.
Private Function Scan(ByVal formulaText As String, ByRef firstName As String) As String
    Dim i As Long, letter As String, token As String, closing As String, depth As Long, bare As String, done As String
    For i = 1 To Len(formulaText)
        letter = Mid$(formulaText, i, 1)
        If closing <> "" Then
            If letter = closing Then closing = ""
        ElseIf depth > 0 And letter = "'" Then
            ' In a table's column name, an apostrophe escapes the next letter.
            letter = Mid$(formulaText, i, 2)
            i = i + 1
        ElseIf letter = "[" Then
            depth = depth + 1
        ElseIf depth > 0 Then
            If letter = "]" Then depth = depth - 1
        ElseIf letter = """" Or letter = "'" Then
            closing = letter
        ElseIf InStr("=+-*/^&<>(),;:{}%@ " & vbCr & vbLf, letter) > 0 Then
            If letter = "(" Then
                bare = BareName(token)
                If bare <> "" Then token = bare
                If firstName = "" Then firstName = bare
            End If
            done = done & token & letter
            token = ""
            letter = ""
        End If
        token = token & letter
    Next i
    Scan = done & token
End Function

' The xlcap function that a word such as 'C:\Users\ann\xlcap.xlam'!CAP_MC names, or "".
Private Function BareName(ByVal token As String) As String
    Dim mark As Long, owner As String
    mark = InStrRev(token, "!")
    If mark > 0 Then
        owner = Replace(Left$(token, mark - 1), "'", "")
        If Not XlcapIsAddin(owner) Then Exit Function
    End If
    token = Replace(Replace(UCase$(Mid$(token, mark + 1)), "_XLUDF.", ""), "_XLL.", "")
    If XlcapArgumentNames(token) <> "" Then BareName = token
End Function
