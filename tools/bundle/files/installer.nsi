; The installer for Windows: for one user, with no rights. tools/bundle/packing.py gives the names in capitals.

Unicode true
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor zlib ; LZMA would give a smaller file, but takes several times as long to build
SetCompress ${COMPRESS}

!include LogicLib.nsh
!include MUI2.nsh
!include WinMessages.nsh
!include WinVer.nsh
!include x64.nsh

!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Rooftrace"
!define PROJECT_KEY "Software\Classes\Rooftrace.Project"
!define PYTHON "$INSTDIR\python\python.exe"
!define PYTHONW "$INSTDIR\python\pythonw.exe"
!define OLDEST_BUILD 17763 ; Windows 10, version 1809, which Qt needs
!define LONGEST_FOLDER 80 ; characters; see LONGEST_PATH in windows_checks.py

Name "Rooftrace ${VERSION}"
OutFile "${OUT}"
InstallDir "$LOCALAPPDATA\Programs\Rooftrace"
InstallDirRegKey HKCU "${UNINSTALL_KEY}" InstallLocation
BrandingText " "

!define MUI_ICON "${BUNDLE}/rooftrace.ico"
!define MUI_UNICON "${BUNDLE}/rooftrace.ico"
!define MUI_FINISHPAGE_RUN "${PYTHONW}"
!define MUI_FINISHPAGE_RUN_PARAMETERS "-m rooftrace_app"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Stop MESSAGE
    MessageBox MB_ICONSTOP "${MESSAGE}" /SD IDOK
    SetErrorLevel 2
    Abort
!macroend

; Windows lets nobody write to a program that is running.
!macro StopIfRunning PROGRAM
    ${If} ${FileExists} "${PROGRAM}"
        ClearErrors
        FileOpen $0 "${PROGRAM}" a
        ${If} ${Errors}
            !insertmacro Stop "Close Rooftrace, and then try again."
        ${EndIf}
        FileClose $0
    ${EndIf}
!macroend

; Only the program's own parts are named, since the user may have saved work beside them.
!macro RemoveProgram
    !insertmacro StopIfRunning "${PYTHON}"
    !insertmacro StopIfRunning "${PYTHONW}"
    RMDir /r "$INSTDIR\python"
    RMDir /r "$INSTDIR\licences"
    Delete "$INSTDIR\bin\rooftrace.cmd"
    RMDir "$INSTDIR\bin"
!macroend

!macro AnnounceChanges
    SendMessage ${HWND_BROADCAST} ${WM_SETTINGCHANGE} 0 "STR:Environment" /TIMEOUT=2000
    System::Call "shell32::SHChangeNotify(i 0x08000000, i 0, p 0, p 0)" ; SHCNE_ASSOCCHANGED
!macroend

Function .onInit
    ${IfNot} ${RunningX64}
    ${OrIfNot} ${AtLeastBuild} ${OLDEST_BUILD}
        !insertmacro Stop "Rooftrace needs 64-bit Windows 10, version 1809, or later."
    ${EndIf}
FunctionEnd

Section
    StrLen $0 "$INSTDIR"
    ${If} $0 > ${LONGEST_FOLDER}
        !insertmacro Stop "Choose a folder whose path has at most ${LONGEST_FOLDER} characters."
    ${EndIf}
    ${If} ${FileExists} "$INSTDIR\rooftrace.ico"
        !insertmacro RemoveProgram
    ${ElseIf} ${FileExists} "$INSTDIR\python\*.*"
    ${OrIf} ${FileExists} "$INSTDIR\licences\*.*"
        !insertmacro Stop "$INSTDIR holds another program. Choose an empty folder."
    ${EndIf}

    SetOutPath "$INSTDIR"
    File "${BUNDLE}/rooftrace.ico"
    File "${BUNDLE}/user_path.py"
    WriteUninstaller "$INSTDIR\Uninstall.exe"
    SetOutPath "$INSTDIR\bin"
    File "${BUNDLE}/bin/rooftrace.cmd"
    SetOutPath "$INSTDIR\licences"
    File /r "${BUNDLE}/licences/*"
    SetOutPath "$INSTDIR\python"
    File /r "${BUNDLE}/python/*"

    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName "Rooftrace"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayIcon "$INSTDIR\rooftrace.ico"
    WriteRegStr HKCU "${UNINSTALL_KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\Uninstall.exe"'
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" EstimatedSize ${SIZE_KB}
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1

    WriteRegStr HKCU "Software\Classes\.rooftrace" "" "Rooftrace.Project"
    WriteRegStr HKCU "${PROJECT_KEY}" "" "Rooftrace project"
    WriteRegStr HKCU "${PROJECT_KEY}\DefaultIcon" "" "$INSTDIR\rooftrace.ico"
    WriteRegStr HKCU "${PROJECT_KEY}\shell\open\command" "" '"${PYTHONW}" -m rooftrace_app "%1"'

    ; The shortcut starts in this folder, so that no work is saved among the program's files by default.
    SetOutPath "$PROFILE"
    CreateShortcut "$SMPROGRAMS\Rooftrace.lnk" "${PYTHONW}" "-m rooftrace_app" "$INSTDIR\rooftrace.ico"
    nsExec::ExecToLog '"${PYTHON}" "$INSTDIR\user_path.py" add "$INSTDIR\bin"'
    Pop $0
    ${If} $0 != 0
        DetailPrint "The command rooftrace could not be put on the PATH. It is in $INSTDIR\bin."
    ${EndIf}
    !insertmacro AnnounceChanges

    DetailPrint "Compiling for this computer. This takes about a minute."
    StrCpy $0 "not started"
    ${If} ${Silent}
        ExecWait '"${PYTHONW}" -m rooftrace_app prepare' $0
    ${Else}
        ExecWait '"${PYTHONW}" -m rooftrace_app prepare --window' $0
    ${EndIf}
    ${If} $0 != 0
        MessageBox MB_ICONEXCLAMATION "Rooftrace is installed, but failed its first trial. \
            To learn why, open a command prompt and type: rooftrace doctor" /SD IDOK
        SetErrorLevel 1
    ${EndIf}
SectionEnd

Section Uninstall
    !insertmacro StopIfRunning "${PYTHON}"
    !insertmacro StopIfRunning "${PYTHONW}"
    nsExec::ExecToLog '"${PYTHON}" "$INSTDIR\user_path.py" remove "$INSTDIR\bin"'
    Pop $0
    !insertmacro RemoveProgram
    Delete "$INSTDIR\user_path.py"
    Delete "$INSTDIR\rooftrace.ico"
    Delete "$INSTDIR\Uninstall.exe"
    RMDir "$INSTDIR"

    ; Unnamed work and the preferences lie beside these two, and stay.
    RMDir /r "$LOCALAPPDATA\Rooftrace\Cache"
    RMDir /r "$LOCALAPPDATA\Rooftrace\logs"
    RMDir "$LOCALAPPDATA\Rooftrace"

    ; A later install in another folder may have taken these over.
    ReadRegStr $0 HKCU "${UNINSTALL_KEY}" InstallLocation
    ${If} $0 == $INSTDIR
        Delete "$SMPROGRAMS\Rooftrace.lnk"
        DeleteRegKey HKCU "Software\Classes\.rooftrace"
        DeleteRegKey HKCU "${PROJECT_KEY}"
        DeleteRegKey HKCU "${UNINSTALL_KEY}"
    ${EndIf}
    !insertmacro AnnounceChanges
SectionEnd
