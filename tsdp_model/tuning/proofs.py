"""How an exact proof is looked for. None of these decides whether one is accepted."""

# Gram matrices are centred to this error, and one of the second size is not worth a costly further method.
CENTRING_TOLERANCE = 1e-12
CENTRED = 1e-8
