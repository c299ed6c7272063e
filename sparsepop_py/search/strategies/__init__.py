"""The strategies of the search. Each is one way to close the gap, and `scheduler.py` shares the work among
them."""
