"""The judges that scripts/judge runs. They use no code of streamtm, and see a converter only as a command."""
