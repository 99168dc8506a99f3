@echo off
rem The portable copy has no installer, so its first start compiles for this computer.
if not exist "%~dp0python\prepared" (
    call "%~dp0bin\rooftrace.cmd" prepare || (pause & exit /b 1)
    type nul >"%~dp0python\prepared"
)
start "" "%~dp0python\pythonw.exe" -m rooftrace_app %*
