"""The tolerance of `tm.tensor`."""

# Floats that differ by this share of a tensor's size are equal. It is also the default of `is_psd`.
TENSOR_TOLERANCE = 1e-9
