"""One relaxation with no search around it: as `relax` builds it, and for an error bound."""
