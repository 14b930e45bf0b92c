"""Questions and their answers: log Z with its error, observables, ground states."""
