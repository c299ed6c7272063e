"""Reading LP, MPS and NL files on arrays, with no object for each token.

A bulk reader takes the files that programs write, and gives the very statement that the format's general
reader gives. It never reports anything: it declines a file with an error, a doubt or a rare construct, and
the general reader then reads that file and names the place.
"""
