"""The state, how it moves, the skeleton, and the functions that CasADi derives from them."""
