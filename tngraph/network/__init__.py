"""The triple (V, E, {T}), its periodicity and its exact contraction."""
