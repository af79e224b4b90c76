@echo off
rem Runs streamtm from this checkout on Windows, setting it up on first use.
setlocal
call "%~dp0_environment.cmd" plot
if errorlevel 1 exit /b 1
"%venv_python%" -P -m streamtm %*
exit /b %errorlevel%
