@echo off
rem Called by the other scripts on Windows, with one extra. Makes .venv hold the project with it, and names its Python.
for %%P in ("%~dp0..") do set "project=%%~fP"
set "venv_python=%project%\.venv\Scripts\python.exe"
set "stamp=%project%\.venv\installed-%1"
set "wanted=import pathlib, sys; project, stamp = map(pathlib.Path, sys.argv[1:]); wanted = bytes(project) + (project / 'pyproject.toml').read_bytes()"

if not exist "%stamp%" goto install
"%venv_python%" -I -S -c "%wanted%; sys.exit(stamp.read_bytes() != wanted)" "%project%" "%stamp%" 2>nul
if "%errorlevel%"=="0" exit /b 0

:install
echo Installing streamtm's dependencies into .venv, which is only needed once 1>&2
if not exist "%venv_python%" goto create
"%venv_python%" -m pip --version >nul 2>nul
if "%errorlevel%"=="0" goto fill

:create
set "found_python="
if defined PYTHON call :try "%PYTHON%"
if not defined found_python call :try py
if not defined found_python call :try python
if defined found_python goto found
echo streamtm needs Python 3.11 or newer; install it, or name it in the PYTHON variable 1>&2
exit /b 1

:found
"%found_python%" -m venv --clear "%project%\.venv" 1>&2
if errorlevel 1 exit /b 1

:fill
"%venv_python%" -m pip install --quiet --disable-pip-version-check --editable "%project%[%1]" 1>&2 <nul
if errorlevel 1 exit /b 1
"%venv_python%" -I -S -c "%wanted%; stamp.write_bytes(wanted)" "%project%" "%stamp%"
exit /b %errorlevel%

:try
rem A status of its own tells a real Python from a missing one, and from the stand-in that opens the Store.
"%~1" -c "import sys; sys.exit(42 * (sys.version_info >= (3, 11)))" 2>nul
if "%errorlevel%"=="42" set "found_python=%~1"
exit /b 0
