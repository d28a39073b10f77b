"""`python -m rrmon_sender`."""

from rrmon_sender.main import main

main()
