"""`python -m rrmon_receiver`."""

from rrmon_receiver.main import main

main()
