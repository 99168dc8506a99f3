@"%~dp0..\python\python.exe" -m rooftrace_app %*
