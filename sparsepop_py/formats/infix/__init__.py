"""The polynomial formulas of a long .gms or .pop file, all read at once in arrays.

The parser stays in charge. It takes a formula from here when it comes to one, and reads for itself all that
is declined here. So nothing here reports an error, and every result is just what the parser would find.
"""
