"""One relaxation with no search around it: as `relax` builds it, as it is exported, and for an error
bound."""
