@echo off
rem Runs the tests that suit Windows, setting them up on first use. Arguments go to pytest.
setlocal
call "%~dp0_environment.cmd" test
if errorlevel 1 exit /b 1
cd /d "%project%"
"%venv_python%" -m pytest --quiet @tests/windows/share.txt %*
exit /b %errorlevel%
