"""What a node of the graph can be, one function to a file. Each has its own rule in checker/functions/."""
