"""The work of a node, as plain loops over flat arrays. They give the same bits interpreted and compiled."""
