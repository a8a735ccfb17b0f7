"""How an exact proof is looked for. None of these decides whether one is accepted."""

# Gram matrices are centred to this error. With less, their kernels cannot be recognized.
CENTRING_TOLERANCE = 1e-12
