"""From a solver's ray or point to one that shows a status: exactly, or else by a wide margin."""
